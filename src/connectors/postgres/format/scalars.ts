// Each function here takes a value as Postgres prints it, and gives the JSON that Debezium writes for it. The spelling
// is Java's to the byte, because a key's bytes choose its partition.

// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON escapes them
const NEEDS_ESCAPES = /["\\\x00-\x1f\ud800-\udfff]/;
const SPELT_OTHERWISE = /\\(?:u....|.)|[\ud800-\udfff]/g;
const SPECIAL_NUMBERS: Readonly<Record<string, string>> = {
  NaN: 'NAN',
  Infinity: 'POSITIVE_INFINITY',
  '-Infinity': 'NEGATIVE_INFINITY',
};
const QUOTED = /"((?:[^"\\]|\\.)*)"/gs.source;
const ARRAY_TOKEN = new RegExp(`${QUOTED}|[{}]|[^{},]+`, 'gs');
const HSTORE_PAIR = new RegExp(`${QUOTED}=>(?:${QUOTED}|NULL)`, 'gs');

const unescaped = (text: string): string => text.replace(/\\(.)/gs, '$1');

export function string(text: string): string {
  if (!NEEDS_ESCAPES.test(text)) return `"${text}"`;
  return JSON.stringify(text).replace(SPELT_OTHERWISE, (match) => {
    if (match.length === 2) return match;
    return `\\u${(match.length === 1 ? match.charCodeAt(0).toString(16) : match.slice(2)).toUpperCase()}`;
  });
}

export function float(text: string): string {
  const value = Number(text);
  if (!Number.isFinite(value)) return `"${text}"`;
  if (Object.is(value, -0)) return '-0.0';
  const isPlain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7);
  const [digits, exponent] = (isPlain ? String(value) : value.toExponential()).split('e');
  return `${digits}${digits.includes('.') ? '' : '.0'}${isPlain ? '' : `E${Number(exponent)}`}`;
}

export function numeric(text: string): string {
  return `"${SPECIAL_NUMBERS[text] ?? text}"`;
}

export function money(text: string): string {
  return `"${text.replace(/[$,]/g, '')}"`;
}

export function bytea(text: string): string {
  return `"${Buffer.from(text.slice(2), 'hex').toString('base64')}"`;
}

/** As a number of as few bytes as it needs, the lowest first. */
export function bits(text: string): string {
  const significant = text.replace(/^0+/, '');
  const bytes: number[] = [];
  for (let end = significant.length; end > 0; end -= 8) {
    bytes.push(Number.parseInt(significant.slice(Math.max(0, end - 8), end), 2));
  }
  return `"${Buffer.from(bytes).toString('base64')}"`;
}

export function point(text: string): string {
  const [x, y] = text.slice(1, -1).split(',');
  const wellKnownBinary = Buffer.alloc(21);
  wellKnownBinary.set([1, 1]);
  wellKnownBinary.writeDoubleLE(Number(x), 5);
  wellKnownBinary.writeDoubleLE(Number(y), 13);
  return `{"x":${float(x)},"y":${float(y)},"wkb":"${wellKnownBinary.toString('base64')}","srid":null}`;
}

/** A JSON object inside a string. */
export function hstore(text: string): string {
  const literal = (part: string | undefined): string => JSON.stringify(part === undefined ? null : unescaped(part));
  const pairs = [...text.matchAll(HSTORE_PAIR)].map(([, key, value]) => `${literal(key)}:${literal(value)}`);
  return string(`{${pairs}}`);
}

export function array(text: string, element: (text: string) => string): string {
  // Bounds come first where they do not start at 1.
  return text.slice(text.indexOf('{')).replace(ARRAY_TOKEN, (token, inQuotes?: string) => {
    if (inQuotes !== undefined) return element(unescaped(inQuotes));
    return token === '{' ? '[' : token === '}' ? ']' : token === 'NULL' ? 'null' : element(token);
  });
}
