// What a load showed, in a few numbers and hashes: enough to tell whether two loads got one page.

import { z } from 'zod';

const count = (what: string): z.ZodInt => z.int().describe(what);

export const lookSchema = z.object({
  words: count('its visible words; a Chinese, Japanese or Thai character counts as one'),
  links: count('its visible links'),
  controls: count('its visible fields and buttons'),
  pictures: count('its visible pictures and videos, without icons and broken ones'),
  frames: count('its visible frames, without those that failed to load'),
  text: z.string().describe('a MinHash of its text, in runs of three words'),
  structure: z.string().describe('a MinHash of its visible elements, each with its parent'),
  wording: z
    .array(z.string())
    .describe('what its text and title speak of: `block`, `challenge`, `consent` or a known sign'),
});

export const sketchSchema = z.object({
  exit: z.string().optional().describe("the fingerprint of the document's exit"),
  signs: z
    .array(z.string())
    .describe('known signs among its requests, such as `challenge:datadome` or `captcha:hcaptcha`'),
  served: count('how many of its resources arrived'),
  refused: count('how many failed, or had a status of 400 or more'),
  refusedStyles: count('how many of those that failed were style sheets'),
  refusedBy: z.array(z.string()).describe('the first ten hosts of those that failed'),
  look: lookSchema.optional().describe('what the page showed; absent if there was none to read'),
});

export type Look = z.infer<typeof lookSchema>;
export type Sketch = z.infer<typeof sketchSchema>;

/** What the browser reads from a page. It is hashed at once, and never stored. */
export interface PageContent extends Pick<Look, 'links' | 'controls' | 'pictures'> {
  text: string;
  /** For each visible element, its parent's name and its own. */
  nesting: string[];
  /** The URL of each visible frame. */
  frames: string[];
}
