export async function ask(url: string, method: string, path: string, body?: object) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path}: ${text}`);
  return text;
}

/** By id, as a search finds them. */
export async function documentsInIndex(url: string, index: string) {
  await ask(url, 'POST', `/${index}/_refresh`);
  const { hits } = JSON.parse(await ask(url, 'GET', `/${index}/_search?size=10000`)).hits;
  return Object.fromEntries(hits.map(({ _id, _source }) => [_id, _source]));
}
