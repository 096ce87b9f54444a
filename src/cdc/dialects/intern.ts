/** The engine's one copy of a text, which it compares by address. Table names are compared several times for each change. */
export function intern(text: string): string {
  return Object.keys({ [text]: 0 })[0];
}
