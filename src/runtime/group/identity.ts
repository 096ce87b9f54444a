/** What the members of a group know of each other. It travels in the client id, which every driver can set. */
export interface MemberIdentity {
  readonly instanceId: string;
  /** Equal between instances that cut the graph into the same tasks. */
  readonly fingerprint: string;
  readonly url: string | undefined;
}

export function formatClientId({ instanceId, fingerprint, url = '' }: MemberIdentity): string {
  return ['tailrace', instanceId, fingerprint, Buffer.from(url).toString('base64url')].join('.');
}

export function parseClientId(clientId: string): MemberIdentity | undefined {
  const [product, instanceId, fingerprint, url] = clientId.split('.');
  if (product !== 'tailrace' || url === undefined) return undefined;
  return { instanceId, fingerprint, url: Buffer.from(url, 'base64url').toString() || undefined };
}
