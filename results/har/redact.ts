// Leaves the values of cookies and credentials out of a HAR or a load's logs, keeping their names.

import { escapeBytes } from '../headers.ts';
import type { Header, LoadLogs } from '../logs.ts';
import type { Summary } from '../measurement.ts';
import { redactUrls } from '../redact-urls.ts';
import type { Har, HarEntry } from './format.ts';

export { redactUrls };

const REDACTED = '[redacted]';

/** Changes `har` in place. */
export function redact({ log }: Har): void {
  for (const page of log.pages) page.title &&= redactUrls(page.title);
  redactRecord(log._tor);
  for (const entry of log.entries) redactEntry(entry);
}

/** Leaves out what was sent and received, which can be anyone's private data. Changes `har` in place. */
export function dropBodies({ log }: Har): void {
  for (const entry of log.entries) {
    const { size, compression, mimeType } = entry.response.content;
    entry.response.content = { size, compression, mimeType };
    delete entry.request.postData;
    // Chrome's names for the bodies of streams.
    for (const name of ['_webSocketMessages', '_eventSourceMessages']) {
      Reflect.deleteProperty(entry, name);
    }
  }
}

/** Changes the record in place. */
export function redactRecord(record: Pick<Summary, 'url' | 'finalUrl' | 'title' | 'error'>): void {
  for (const key of ['url', 'finalUrl', 'title', 'error'] as const) {
    const text = record[key];
    if (text) record[key] = redactUrls(text);
  }
}

/** Changes the entry in place. */
export function redactEntry({ request, response }: HarEntry): void {
  for (const message of [request, response]) {
    message.cookies = message.cookies.map((cookie) => ({ ...cookie, value: REDACTED }));
    message.headers = publicHeaders(message.headers, request.url);
  }
  request.url = redactUrls(request.url);
  request.queryString &&= publicHeaders(request.queryString);
  response.redirectURL &&= redactUrls(response.redirectURL);
}

/** Changes `logs` in place, so that the HAR that is made from them needs nothing more. */
export function redactLogs(logs: LoadLogs): void {
  const { browser } = logs;
  logs.url = redactUrls(logs.url);
  logs.fault &&= redactUrls(logs.fault);
  if (browser.page) browser.page.title = redactUrls(browser.page.title);
  if (browser.page?.onionLocations) {
    browser.page.onionLocations = browser.page.onionLocations.map(redactUrls);
  }
  for (const request of browser.requests) {
    request.headers = publicHeaders(request.headers, request.url);
    const { response } = request;
    if (response) response.headers = publicHeaders(response.headers, request.url);
    request.url = redactUrls(request.url);
  }
}

/** Without `base` the pairs are a query's, and only the URLs in them are redacted. */
function publicHeaders(headers: Header[], base?: string): Header[] {
  return headers.map((header) => ({
    ...header,
    value: redactUrls(base === undefined ? header.value : publicPart(header, base)),
  }));
}

function publicPart({ name, value }: Header, base: string): string {
  const withoutValue = (pair: string): string => `${/^[^=]*=|^ */.exec(pair)?.[0]}${REDACTED}`;
  switch (name.toLowerCase()) {
    case 'cookie':
      return value.split(';').map(withoutValue).join(';');
    case 'set-cookie':
      // Other tools join repeated headers with line breaks.
      return value.replace(/^[^;\n]+/gm, withoutValue);
    case 'authorization':
    case 'proxy-authorization':
      return `${/^\w+ /.exec(value)?.[0] ?? ''}${REDACTED}`;
    case 'location': {
      // A browser also takes a password with spaces, and backslashes for slashes.
      const url = URL.parse(escapeBytes(value), base);
      return url?.password && value.includes('@') ? url.href : value;
    }
    default:
      return value;
  }
}
