/** How a file is opened, which its name alone decides. */

export type Format =
  | { kind: 'tar'; decompressor?: string }
  | { kind: 'compressed'; decompressor: string }
  | { kind: 'tar.7z' | '7z' | 'zip' | 'rpm' | 'deb' };

const formats: [RegExp, Format][] = [
  [/\.tar$/, { kind: 'tar' }],
  [/\.(tgz|tar\.gz|tar\.Z)$/, { kind: 'tar', decompressor: 'gzip' }],
  [/\.(tbz2?|tar\.bz2)$/, { kind: 'tar', decompressor: 'bzip2' }],
  [/\.(txz|tar\.xz)$/, { kind: 'tar', decompressor: 'xz' }],
  [/\.(tzst|tar\.zst)$/, { kind: 'tar', decompressor: 'zstd' }],
  [/\.tar\.lz$/, { kind: 'tar', decompressor: 'lzip' }],
  [/\.tar\.7z$/, { kind: 'tar.7z' }],
  [/\.(gz|Z|z)$/, { kind: 'compressed', decompressor: 'gzip' }],
  [/\.bz2$/, { kind: 'compressed', decompressor: 'bzip2' }],
  [/\.xz$/, { kind: 'compressed', decompressor: 'xz' }],
  [/\.zst$/, { kind: 'compressed', decompressor: 'zstd' }],
  [/\.lz$/, { kind: 'compressed', decompressor: 'lzip' }],
  [/\.7z$/, { kind: '7z' }],
  [/\.(zip|jar)$/, { kind: 'zip' }],
  [/\.s?rpm$/, { kind: 'rpm' }],
  [/\.(deb|ipk)$/, { kind: 'deb' }],
];

/** Undefined for a file that is copied as it is. */
export function formatOf(name: string): Format | undefined {
  return formats.find(([suffix]) => suffix.test(name))?.[1];
}
