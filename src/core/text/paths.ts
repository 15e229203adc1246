/** Paths spelled as Python spells them. They end up in variables, so `a//b` and `a/../b` must stay as written. */

/** Like `os.path.join`. */
export function joinPath(folder: string, name: string): string {
  if (name.startsWith('/') || folder === '') return name;
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}

export function joinPaths(folder: string, ...names: string[]): string {
  return names.reduce(joinPath, folder);
}

/** Like `os.path.dirname`. */
export function folderOf(path: string): string {
  const head = path.slice(0, path.lastIndexOf('/') + 1);
  let end = head.length;
  while (end > 0 && head[end - 1] === '/') end--;
  return end === 0 ? head : head.slice(0, end);
}

/** Empty for a path that ends with a slash. */
export function fileNameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
