// Reads what a page shows: its text, how it is built, and its links, controls, pictures and frames.

import type { Scripts } from '../observed.ts';

const MAX_CHARACTERS = 200_000;
const MAX_ELEMENTS = 20_000;
/** Smaller pictures and frames are icons, or count visitors. */
const MIN_PIXELS = 32;
const CONTROLS = 'input, textarea, select, button';

const isShown = (element: Element): boolean =>
  element.checkVisibility({ visibilityProperty: true });

function isLarge(element: Element): boolean {
  const { width, height } = element.getBoundingClientRect();
  return Math.min(width, height) >= MIN_PIXELS;
}

/** A lazy picture below the fold has not been asked for, and one that is broken is complete. */
function isPicture(element: Element): boolean {
  if (element.localName !== 'img') return element.matches('video, canvas');
  const { complete, naturalWidth } = element as HTMLImageElement;
  return !complete || naturalWidth > 0;
}

const readContent: Scripts['page-content'] = () => {
  const elements: Element[] = [];
  let text = document.body?.innerText ?? '';
  const roots: ParentNode[] = [document];
  for (const root of roots) {
    for (const element of root.querySelectorAll('*')) {
      if (elements.length >= MAX_ELEMENTS) break;
      if (element.shadowRoot) roots.push(element.shadowRoot);
      if (!isShown(element)) continue;
      elements.push(element);
      // The body's text leaves out what is in shadow trees.
      if (root !== document && element.parentNode === root) {
        text += ` ${(element as HTMLElement).innerText ?? ''}`;
      }
    }
  }
  const all = (selector: string): Element[] => elements.filter((each) => each.matches(selector));
  return {
    text: text.slice(0, MAX_CHARACTERS),
    nesting: elements.map((each) =>
      `${each.parentElement?.localName} ${each.localName}`.slice(0, 80),
    ),
    links: all('a[href]').length,
    controls: all(CONTROLS).length,
    pictures: elements.filter(isPicture).filter(isLarge).length,
    frames: all('iframe')
      .filter(isLarge)
      .map((frame) => (frame as HTMLIFrameElement).src.slice(0, 2000)),
  };
};

export default readContent;
