/**
 * Masks the passwords and tokens in a message. Every message of the engine passes here on the event bus.
 * lib/convect/secrets.py has the same rules for a task's own log, and test/secrets.json holds the two together.
 */

/** In each rule the first group is kept, and the rest of the match is the secret. */
const rules = [
  // ;pswd=SECRET and ;user=NAME:SECRET
  /(;(?:pswd|passw(?:or)?d)=|;user=[^\s:;]{0,200}:)[^;\s]+/gi,
  // scheme://NAME:SECRET@host, also with a slash too few or no colon after the scheme
  /((?::\/|\/\/)[^\s/:;[]{0,200}:)[^\s/;]{1,2000}(?=@)/g,
  // The same with a character in the secret that would end the host. Digits alone are a port.
  /(:\/\/[^\s/:;[]{0,200}:(?!\d*(?:[/;?#]|$)|\*{3}@))(?:(?!:\/\/)\S){1,2000}(?=@|%40)/g,
  // NAME:SECRET@host:port, as proxies may be written, and a CVS root
  /((?<![^\s'"=(])[\w.%+\\@-]{1,200}:(?!\/\/))\S{1,200}(?=@[\w.-]{1,200}:\d{1,5}\b)/g,
  /(:pserver:[^\s:]{0,200}:)\S{1,200}(?=@)/g,
  // A token in place of the name
  /(:\/\/(?=[\w-]{20,2000}(?::\*{3})?@)|;user=)[\w-]{20,}/g,
  // A signed URL
  /([?&](?:sig|[\w-]{0,40}(?:signature|token|secret|password|api_?key))=)[^&;\s]+/gi,
  // The options and headers of a fetch command
  /(--(?:\w{1,10}-)?password=)\S+/g,
  /(\bAuthorization: ?(?:Basic|Bearer|token) |\bPRIVATE-TOKEN: ?)[^\s'"]+/gi,
];

export function withoutCredentials(text: string): string {
  return /[@=]|%40|n: ?\w/i.test(text) ? rules.reduce((rest, rule) => rest.replace(rule, '$1***'), text) : text;
}
