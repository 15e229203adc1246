/** The failures of fetching. Each names the class in bb.fetch2 that Python raises for it, and its arguments. */

export type FailureType =
  | 'BBFetchException'
  | 'ChecksumError'
  | 'FetchError'
  | 'LocalModificationsError'
  | 'MalformedUrl'
  | 'MissingParameterError'
  | 'NetworkAccess'
  | 'NoChecksumError'
  | 'NoMethodError'
  | 'ParameterError'
  | 'RebaseError'
  | 'UnpackError'
  | 'UntrustedUrl';

export type Failure = {
  type: FailureType;
  /** What went wrong, as one entry of a list of places tried. */
  reason: string;
  args: (string | null)[];
};

export class SourceError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.reason);
  }
}

export function failed(error: unknown, ...types: FailureType[]): error is SourceError {
  return error instanceof SourceError && (types.length === 0 || types.includes(error.failure.type));
}

const withReasonFirst = (type: FailureType) => (reason: string, url?: string) =>
  new SourceError({ type, reason, args: [reason, url ?? null] });

export const fetchError = withReasonFirst('FetchError');
export const parameterError = withReasonFirst('ParameterError');
export const unpackError = withReasonFirst('UnpackError');
export const noChecksum = withReasonFirst('NoChecksumError');

export function checksumError(reason: string, url: string, checksum: string): SourceError {
  return new SourceError({ type: 'ChecksumError', reason, args: [reason, url, checksum] });
}

export function missingParameter(name: string, url: string): SourceError {
  return new SourceError({ type: 'MissingParameterError', reason: `it needs ;${name}=`, args: [name, url] });
}

export function malformedUrl(url: string, fault: string): SourceError {
  // A password with such a character is read as a port or a parameter, which the fault may quote.
  const spillsOver = /^[^/]*\/\/[^/:;[]*:(?!\d*[/;?#])[^/;?#@]*[/;?#].*(@|%40)/.test(url);
  const why = spillsOver ? 'in a password, write %2F for "/", %3B for ";", %3F for "?" and %23 for "#"' : fault;
  return new SourceError({ type: 'MalformedUrl', reason: why, args: [url, `${url} is not a valid URL: ${why}`] });
}

export function networkAccess(url: string, purpose: string): SourceError {
  return new SourceError({ type: 'NetworkAccess', reason: 'the network is switched off', args: [url, purpose] });
}

export function untrustedUrl(url: string, host: string): SourceError {
  const reason = `${host} is not in BB_ALLOWED_NETWORKS`;
  return new SourceError({ type: 'UntrustedUrl', reason, args: [url, `${url} may not be used: ${reason}`] });
}
