// Tells whether the page has an element that matches a CSS selector.

import type { Scripts } from '../observed.ts';

const hasElement: Scripts['has-element'] = (selector) => {
  try {
    return document.querySelector(selector) !== null;
  } catch (error) {
    if ((error as DOMException).name === 'SyntaxError') return null;
    throw error;
  }
};

export default hasElement;
