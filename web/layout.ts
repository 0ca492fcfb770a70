// The document around a view, and the policy that keeps it from loading or running anything else.

import { createHash } from 'node:crypto';
import { readAsset } from '../assets.ts';
import { VERSION } from '../version.ts';
import { html, Html, type Content } from './html.ts';
import { PAGE_SCRIPT, PAGE_STYLE } from './page/view.ts';
import { VIEW_TITLES, type ViewName } from './scope.ts';

export interface Shell {
  title: string;
  /** The views in the navigation, and where each is. */
  nav: [ViewName, string][];
  current?: ViewName;
  content: Content;
}

const STYLE = [
  readAsset('web/assets/colours.css'),
  readAsset('web/assets/shell.css'),
  PAGE_STYLE,
].join('\n');
const SCRIPT = [readAsset('web/assets/sort-tables.js'), PAGE_SCRIPT].join('\n');

/** The part that a `<meta>` element can carry, so that it holds in a report too. */
export const DOCUMENT_POLICY = [
  "default-src 'none'",
  `script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`,
  "style-src 'unsafe-inline'",
  "img-src 'self' data:",
  "form-action 'self'",
  "base-uri 'none'",
].join('; ');

export function layout({ title, nav, current, content }: Shell): string {
  const links = nav.map(
    ([view, href]) =>
      html`<a href="${href}"${view === current && html` aria-current="page"`}>${VIEW_TITLES[view]}</a>`,
  );
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${DOCUMENT_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · torperf2</title><link rel="icon" href="data:,">
<style>${new Html(STYLE)}</style></head>
<body><a class="skip" href="#content">Skip to the content</a>
<header><strong>torperf2</strong><nav aria-label="Views">${links}</nav></header>
<main id="content">${content}</main>
<footer>torperf2 ${VERSION}. Times are in UTC.</footer>
<script>${new Html(SCRIPT)}</script></body></html>
`.toString();
}
