let latest = { second: Number.NaN, text: '' };

/** Microseconds since 1970 as ISO 8601 text without a zone. Neighbours tend to share their second, the costly part. */
export function microsText(micros: number | bigint): string {
  const rest = (Number(BigInt(micros) % 1_000_000n) + 1e6) % 1e6;
  const second = Math.round((Number(micros) - rest) / 1e6);
  if (second !== latest.second) latest = { second, text: new Date(second * 1000).toISOString().slice(0, -4) };
  return latest.text + String(rest).padStart(6, '0');
}
