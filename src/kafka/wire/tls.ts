import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, createSecureContext } from 'node:tls';
import { TailraceError } from '../../errors.ts';
import type { TlsSettings } from '../client-config.ts';

export type OpenSocket = (port: number, host: string) => Socket;

export function tlsSockets({ context, verifyCertificate, verifyHostname }: TlsSettings): OpenSocket {
  let secureContext: ReturnType<typeof createSecureContext>;
  try {
    secureContext = createSecureContext(context);
  } catch (error) {
    const problem = `The client certificate or key cannot be used (${(error as NodeJS.ErrnoException).code}).`;
    throw new TailraceError('INVALID_CLIENT_CONFIG', `${problem} Check that they match, and ssl.key.password.`);
  }
  return (port, host) =>
    connect({
      host,
      port,
      secureContext,
      servername: isIP(host) ? undefined : host,
      rejectUnauthorized: verifyCertificate,
      checkServerIdentity: verifyHostname ? checkServerIdentity : () => undefined,
    });
}

/** What to tell the user, if the socket failed over a certificate. */
export function certificateAdvice(error: unknown): string | undefined {
  const { code = '', message = '' } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return "Connect by a name that the broker's certificate holds.";
  if (/alert/i.test(message) && /certificate|unknown.?ca/i.test(message)) {
    return 'Give ssl.certificate.location and ssl.key.location a client certificate that the broker trusts.';
  }
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) return "Set ssl.ca.location to the authority of the broker's certificate.";
  return undefined;
}
