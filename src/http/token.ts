import { createHash, timingSafeEqual } from 'node:crypto';
import { Problem } from './problem.ts';

export const TOKEN_VARIABLE = 'TAILRACE_HTTP_TOKEN';

/** Digests are all of one length, so that comparing them does not give the token's away. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Gives a check of the Authorization header, which lets all through if there is no token. */
export function tokenCheck(token: string | undefined): (authorization: string | undefined) => void {
  if (!token) return () => {};
  const expected = digest(token);
  return (authorization = '') => {
    const given = /^Bearer +(.+)$/i.exec(authorization)?.[1] ?? '';
    if (timingSafeEqual(digest(given), expected)) return;
    throw new Problem(401, `Send the application's ${TOKEN_VARIABLE} in the header 'Authorization: Bearer <token>'.`);
  };
}
