import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, createSecureContext } from 'node:tls';
import { TailraceError } from '../../errors.ts';
import type { TlsSettings } from '../client-config.ts';

export type OpenSocket = (port: number, host: string) => Socket;

export function tlsSockets({ context, verifyCertificate, verifyHostname }: TlsSettings): OpenSocket {
  const secureContext = createSecureContext({ ca: context.ca, cert: context.cert, key: clientKey(context) });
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

/** Decrypts and checks the key here, because Deno's TLS would go on without one that it cannot use. */
function clientKey({ cert, key, passphrase }: TlsSettings['context']): string | undefined {
  if (!cert || !key) return undefined;
  let problem = 'The client key cannot be read. Check ssl.key.password, and that the key is in PEM format.';
  try {
    const privateKey = createPrivateKey({ key, passphrase: passphrase ?? '' });
    problem = 'The client certificate cannot be read, or is not the one for the client key.';
    if (new X509Certificate(cert).checkPrivateKey(privateKey)) {
      return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
    }
  } catch {
    // Not passed on, since it was thrown by code that had the key in hand.
  }
  throw new TailraceError('INVALID_CLIENT_CONFIG', problem);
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
