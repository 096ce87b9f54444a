// Whatever comes from a database goes into TypeScript through these, so that it stays text.

const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;
/** Controls, line separators, and the marks that turn text around or cannot be seen. */
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

/** Also for a terminal, where a name could otherwise move the cursor. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

export function quote(text: string): string {
  return `'${printable(text.replace(/['\\]/g, '\\$&'))}'`;
}

export function literal(json: string): string {
  const value = JSON.parse(json);
  return typeof value === 'string' ? quote(value) : JSON.stringify(value);
}

/** The name of a member, in a type or an object. Only in brackets does `__proto__` make a member. */
export function member(name: string): string {
  if (name === '__proto__') return `[${quote(name)}]`;
  return IDENTIFIER.test(name) ? name : quote(name);
}

/** Lines between an opening and a closing one, indented. */
export function block(open: string, lines: readonly string[], close: string): string {
  return [open, ...lines.map((line) => line.replace(/^(?=.)/gm, '  ')), close].join('\n');
}

/** For each name, an identifier in Pascal case that ends in `suffix` and that no other has. */
export function identifiers(names: readonly string[], suffix: string): string[] {
  const taken: string[] = [];
  for (const name of names) {
    const words = name.normalize('NFKD').match(/[A-Za-z\d]+/g) ?? [];
    const stem = words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
    const start = /^[A-Z]/.test(stem) ? stem : `Table${stem}`;
    let identifier = start + suffix;
    for (let count = 2; taken.includes(identifier); count++) identifier = start + count + suffix;
    taken.push(identifier);
  }
  return taken;
}
