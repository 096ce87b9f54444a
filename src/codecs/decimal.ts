/** The exact text of a decimal whose unscaled value is `bytes`, big-endian in two's complement. */
export function decimalText(bytes: Buffer, scale: number): string {
  const unscaled = bytes.length === 0 ? 0n : BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`));
  if (scale <= 0) return (unscaled * 10n ** BigInt(-scale)).toString();
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** `text` times ten to the `scale`. Undefined unless it is a plain decimal that needs no rounding for that. */
export function parseScaled(text: string, scale: number): bigint | undefined {
  const [, whole, fraction = ''] = /^(-?\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined || /[^0]/.test(fraction.slice(scale))) return undefined;
  return BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0'));
}

/** Big-endian two's complement, in as few bytes as hold `value`, but no fewer than `size`. */
export function twosComplement(value: bigint, size = 1): Buffer {
  const bits = (value < 0n ? ~value : value).toString(2).length + 1;
  const length = Math.max(size, Math.ceil(bits / 8));
  const hex = BigInt.asUintN(length * 8, value).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}
