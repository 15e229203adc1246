/** The disk, as the core sees it. While a recipe is parsed, each question is recorded as an input of the result. */
export interface Files {
  /** What is at the path, following symbolic links. */
  kind(path: string): 'file' | 'folder' | 'missing';
  /** Throws an error with a `code` when the file cannot be read. */
  read(path: string): Uint8Array;
}
