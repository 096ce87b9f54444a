import { readFileSync } from 'node:fs';

export interface CodeBlock {
  readonly language: string;
  readonly code: string;
  /** The number of the code's first line. */
  readonly line: number;
  /** From a first line such as `// topology.ts`. */
  readonly fileName: string | undefined;
  /** What a `<!-- given ... -->` comment just before the block declares for it. */
  readonly given: string;
}

const BLOCK = /(?:<!-- given\s((?:(?!-->)[\s\S])*)-->\s*)?^ *```(\w*)\n([\s\S]*?)^ *```$/dgm;

export function codeBlocksOf(page: string): CodeBlock[] {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(BLOCK)].map(({ 1: given = '', 2: language, 3: code, indices }) => ({
    language,
    code,
    line: text.slice(0, indices?.[3]?.[0]).split('\n').length,
    fileName: /^\/\/ ([\w.-]+\.ts)\n/.exec(code)?.[1],
    given,
  }));
}
