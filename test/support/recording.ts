// Small HARs to replay, written as browsers write them.

export const RECORDED_AT = Date.parse('2024-05-06T12:00Z');

const pairs = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));

/** `body` is text or bytes. `response`, `content` and any other fields go over the usual ones. */
export function entry(url, body, options = {}) {
  const { method = 'GET', status = 200, headers = {}, atMs = 0, post, ...rest } = options;
  const { response, content, timings, ...fields } = rest;
  const size = Buffer.byteLength(body ?? '');
  const text = Buffer.isBuffer(body)
    ? { text: body.toString('base64'), encoding: 'base64' }
    : { text: body };
  return {
    startedDateTime: new Date(RECORDED_AT + atMs).toISOString(),
    request: { method, url, headers: [], postData: post && { mimeType: 'text/plain', text: post } },
    response: {
      status,
      statusText: '',
      httpVersion: 'HTTP/2',
      headers: pairs(headers),
      content: { size, mimeType: 'text/html', ...text, ...content },
      headersSize: 100,
      bodySize: size,
      ...response,
    },
    timings: { send: 0, wait: 50, receive: 1, ...timings },
    ...fields,
  };
}

export function harOf(entries, log = {}) {
  const creator = { name: 'WebInspector', version: '537.36' };
  return JSON.stringify({ log: { version: '1.2', creator, entries, ...log } });
}
