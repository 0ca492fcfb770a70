// The median page's subresources, which every other generated site borrows from.

import { budgetOf, type ResourceType } from './page-weight.ts';
import { dataFiller, type FillerSource, scriptFiller, styleFiller } from './filler.ts';
import { drawFont } from './font.ts';
import { frameHtml, LAYOUT_CSS } from './markup.ts';
import { paintLandscape } from './picture.ts';
import { Random } from './random.ts';
import { fitText, type Resource } from './resource.ts';

export type Role = 'layout' | 'style' | 'typeface' | 'script' | 'widget' | 'photo' | 'frame';

/** A file that a page links, with all that it loads in turn. Links are relative: any host will do. */
export interface AssetBundle {
  role: Role;
  entry: string;
  files: Map<string, Resource>;
}

export interface Assets {
  /** Within a role, the largest come first. */
  bundles: AssetBundle[];
  pageFiller: FillerSource;
}

/** The part of the HTML budget that goes to the main document; frames share the rest. */
export const MAIN_DOCUMENT_BYTES = Math.round(0.7 * budgetOf('html').bytes);

// A browser fetches a font only when some text needs it, and every page has all of these elements.
const TYPEFACES = [
  [
    { selector: 'h1', penRadius: 58, slant: 0 },
    { selector: 'h2', penRadius: 46, slant: 0 },
    { selector: '.brand', penRadius: 62, slant: 0.18 },
  ],
  [
    { selector: 'h3', penRadius: 52, slant: 0 },
    { selector: 'nav', penRadius: 40, slant: 0 },
    { selector: '.kicker', penRadius: 42, slant: 0.18 },
  ],
];
const WIDGETS = 2;

let built: Assets | undefined;

/** Built on first use, and kept. */
export function assets(): Assets {
  return (built ??= buildAssets(new Random('torperf2 assets')));
}

function buildAssets(random: Random): Assets {
  const pageFiller = dataFiller(random);
  const styles = styleFiller(random);
  const scripts = scriptFiller(random);
  const sizes = {
    html: split('html', 0, MAIN_DOCUMENT_BYTES),
    css: split('css', 0.9),
    script: split('script', 0.8),
    image: split('image', 0.6),
    font: split('font', 0.1),
  };
  const next = (type: ResourceType): number => {
    const bytes = sizes[type].pop();
    if (bytes === undefined) throw new RangeError(`the budget for ${type} is used up`);
    return bytes;
  };
  const style = (rules: string): Resource =>
    fitText('css', next('css'), styles(random), (filling) => rules + filling);
  const script = (action: string): Resource =>
    fitText('script', next('script'), scripts(random), (filling) => program(filling, action));
  const image = (): Resource => {
    const isHero = sizes.image.length === 1;
    return { type: 'image', body: paintLandscape(random, next('image'), isHero ? 3 : 1.6) };
  };

  const bundles: AssetBundle[] = [];
  const add = (
    role: Role,
    entry: string,
    file: Resource,
    rest: [string, Resource][] = [],
  ): void => {
    bundles.unshift({ role, entry, files: new Map([[entry, file], ...rest]) });
  };

  // Sizes are handed out from the smallest up, so the files that load further files are small.
  TYPEFACES.forEach((typeface, i) => {
    const faces = typeface.map((face, j) => ({ ...face, family: `Lab${i}${j}` }));
    add('typeface', `type-${i}.css`, style(`@import "faces-${i}.css";`), [
      [`faces-${i}.css`, style(faces.map(fontRules).join(''))],
      ...faces.map((face): [string, Resource] => [
        `${face.family}.otf`,
        { type: 'font', body: drawFont(face, next('font')) },
      ]),
    ]);
  });
  for (let i = 0; i < WIDGETS; i++) {
    add('widget', `loader-${i}.js`, script(append('script', `widget-${i}.js`, 'head')), [
      [`widget-${i}.js`, script(append('img', `widget-${i}.png`, '#widgets'))],
      [`widget-${i}.png`, image()],
    ]);
  }
  while (sizes.css.length > 1) add('style', `theme-${sizes.css.length - 1}.css`, style(''));
  add('layout', 'site.css', style(LAYOUT_CSS));
  while (sizes.script.length > 0) add('script', `app-${sizes.script.length}.js`, script(''));
  while (sizes.image.length > 0) add('photo', `photo-${sizes.image.length}.png`, image());
  while (sizes.html.length > 0) {
    const name = `frame-${sizes.html.length}.html`;
    add('frame', name, fitText('html', next('html'), pageFiller(random), frameHtml(random)));
  }
  return { bundles, pageFiller };
}

/** Divides a type's budget by a power law, largest first, leaving out one file of `takenBytes`. */
function split(type: ResourceType, skew: number, takenBytes = 0): number[] {
  const { requests, bytes } = budgetOf(type);
  const length = takenBytes > 0 ? requests - 1 : requests;
  const weights = Array.from({ length }, (_, rank) => (rank + 1) ** -skew);
  let weightLeft = weights.reduce((sum, weight) => sum + weight);
  let bytesLeft = bytes - takenBytes;
  return weights.map((weight) => {
    const size = Math.round((bytesLeft * weight) / weightLeft);
    weightLeft -= weight;
    bytesLeft -= size;
    return size;
  });
}

function fontRules({ family, selector }: { family: string; selector: string }): string {
  return (
    `@font-face{font-family:${family};src:url(${family}.otf);font-display:swap}` +
    `${selector}{font-family:${family},sans-serif;font-weight:400}`
  );
}

/** Calls one function in eight, as most code on a real page is parsed but never called. */
function program(filling: string, action: string): string {
  return (
    `(function(){"use strict";var steps=[],state={},sum=1;${filling}` +
    'for(var i=0;i<steps.length;i+=8)sum=steps[i](state,sum);' +
    'var ran=window.scriptsRun=window.scriptsRun||[];ran.push(sum);' +
    'var status=document.getElementById("status");' +
    `if(status)status.textContent=ran.length+" scripts ran";${action}})();`
  );
}

/** Unlike `fetch`, an element holds back the load event until its file has arrived. */
function append(tag: string, file: string, parent: string): string {
  return (
    `var child=document.createElement("${tag}");` +
    `child.src=new URL("${file}",document.currentScript.src);` +
    `document.querySelector("${parent}").append(child);`
  );
}
