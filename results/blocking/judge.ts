// Judges one load over Tor against the same site's loads without Tor, which are its controls.

import type { Summary } from '../measurement.ts';
import type { Look, Sketch } from '../sketch.ts';
import { formatCount } from '../units.ts';
import { overlap } from './minhash.ts';

export type SketchedLoad = Pick<
  Summary,
  'id' | 'url' | 'finalUrl' | 'outcome' | 'cause' | 'status' | 'endedBy' | 'sketch'
>;

export interface Judgement {
  /** `other`: another page, and no worse that we can tell. `unknown`: it says nothing of the site. */
  got: 'page' | 'blocked' | 'challenged' | 'degraded' | 'other' | 'unknown';
  why: string;
  /** Whether the site said that it refuses. Anything else can be an accident, and needs more proof. */
  explicit?: boolean;
}

/** A block or challenge page has fewer words than this. */
const MAX_WALL_WORDS = 400;
/** Below this overlap, two texts or two structures are not the same. */
const ALIKE = 0.5;
/** A page must have less than this share of what its poorest control has, to have lost something. */
const MARGIN = 0.8;
/** Below this share of its poorest control's words, a page has nothing left. */
const NOTHING_LEFT = 0.3;
/** What is counted on a page, and the smallest loss that matters. */
const PARTS = { words: 30, links: 5, pictures: 2, controls: 2, frames: 1 } as const;
/** The share of the resources that must be refused where nothing visible is lost. */
const MANY_REFUSED = 0.25;
const REFUSALS = [401, 403, 451];
/** Tor or the exit gave up before the site had a say. Of Arti we know only its SOCKS reply. */
const NOT_THE_SITE =
  /^(harness|timeout:circuit|tor:(EXITPOLICY|DESTROY|HIBERNATING|INTERNAL|RESOURCELIMIT|TORPROTOCOL|CANT_ATTACH)|socks:(connection not allowed|general failure|TTL expired))/;

type Part = keyof typeof PARTS;
type Shown = SketchedLoad & { sketch: Sketch & { look: Look } };

/** Judges the loads without Tor, which have only each other to be held against. */
export function judgeControls<L extends SketchedLoad>(loads: L[]): (Judgement & { load: L })[] {
  const judged = loads.map((load) => ({ load, ...judgeAlone(load, [load]) }));
  const pages = judged.filter(({ got }) => got === 'page').map(({ load }) => load);
  return judged.map((each) => ({
    ...each,
    ...(each.got === 'page' && asNotice(each.load, pages)),
  }));
}

/** A small page that speaks of a block or a challenge is one, if a far larger page does not. */
function asNotice(load: SketchedLoad, pages: SketchedLoad[]): Judgement | undefined {
  if (!isShown(load) || !isSmall(load)) return undefined;
  const { words, wording } = load.sketch.look;
  const isFarLarger = ({ sketch: { look } }: Shown): boolean =>
    words < NOTHING_LEFT * look.words && look.words - words >= PARTS.words;
  const larger = pages.filter(isShown).filter(isFarLarger);
  const own = wording.filter((sign) => larger.some((page) => !signsOf(page).includes(sign)));
  if (own.some(isChallenge)) return { got: 'challenged', why: 'a challenge', explicit: true };
  return own.some((sign) => sign.startsWith('block'))
    ? { got: 'blocked', why: 'a notice of a block', explicit: true }
    : undefined;
}

/** What can be told without comparing pages. Words that `controls` have too may be the site's own. */
function judgeAlone(load: SketchedLoad, controls: SketchedLoad[]): Judgement {
  const { outcome, cause, status, sketch } = load;
  if (NOT_THE_SITE.test(cause ?? '')) return { got: 'unknown', why: cause ?? '' };
  const usual = outcome === 'ok' ? controls.flatMap((c) => c.sketch?.look?.wording ?? []) : [];
  const wording = sketch?.look?.wording.filter((sign) => !usual.includes(sign)) ?? [];
  // A service that shows signs of both is challenging, and that sorts last.
  const wall = [cause ?? '', ...(isSmall(load) ? [...(sketch?.signs ?? []), ...wording] : [])]
    .filter((sign) => /^(blocked|challenge):/.test(sign))
    .sort()
    .at(-1);
  if (wall) {
    const got = wall.startsWith('blocked') ? 'blocked' : 'challenged';
    const page = got === 'blocked' ? 'block page' : 'challenge';
    return { got, why: `a ${page} (${wall.split(':')[1]})`, explicit: true };
  }
  if (outcome === 'http-error') {
    const asks = isSmall(load) && signsOf(load).some(isChallenge);
    const why = `status ${status}${asks ? ' with a challenge' : ''}`;
    const explicit = asks || REFUSALS.includes(status ?? 0);
    return { got: asks ? 'challenged' : 'blocked', why, explicit };
  }
  // A page that came and never finished is slow, which is no treatment.
  const came = outcome === 'ok' || cause === 'timeout:load' || cause === 'stopped:script';
  if (!came) return { got: 'blocked', why: `no page (${cause})` };
  return sketch?.look
    ? { got: 'page', why: 'the page' }
    : { got: 'unknown', why: 'a page that could not be read' };
}

/** `controls` are the loads without Tor that got a page. */
export function judgeAgainst(load: SketchedLoad, controls: SketchedLoad[]): Judgement {
  const alone = judgeAlone(load, controls);
  const shown = controls.filter(isShown);
  if (alone.got !== 'page' || !isShown(load) || shown.length === 0) return alone;

  const fresh = signsOf(load).filter((sign) => !shown.some((c) => signsOf(c).includes(sign)));
  const passed = fresh.find((sign) => sign.startsWith('passed:'))?.split(':')[1];
  if (passed) {
    return { got: 'challenged', why: `a challenge (${passed}), then the page`, explicit: true };
  }
  const judgement = compare(load, shown, fresh);
  const unfinished = load.outcome !== 'ok' || load.endedBy === 'settle-limit';
  // What is missing from it may have been on its way.
  const mayBeSlow = unfinished && !shown.every(({ endedBy }) => endedBy === load.endedBy);
  return judgement.got !== 'page' && !judgement.explicit && mayBeSlow
    ? { got: 'unknown', why: 'a page that had not finished loading' }
    : judgement;
}

/** How much of its text a load shares with the closest of `others`, or null if there is none. */
export function likeness(
  load: SketchedLoad,
  others: SketchedLoad[],
  of: 'text' | 'structure' = 'text',
): number | null {
  const own = load.sketch?.look?.[of];
  const theirs = others.flatMap((other) =>
    other === load ? [] : (other.sketch?.look?.[of] ?? []),
  );
  if (own === undefined || theirs.length === 0) return null;
  return Math.max(...theirs.map((each) => overlap(own, each)));
}

/** `fresh` are the signs that no control has. */
function compare(load: Shown, controls: Shown[], fresh: string[]): Judgement {
  const { look } = load.sketch;
  const lost = (Object.keys(PARTS) as Part[]).filter((part) => hasLost(look, controls, part));
  const [otherText, otherStructure] = (['text', 'structure'] as const).map(
    (of) => (likeness(load, controls, of) ?? 0) < ALIKE * ownLikeness(controls, of),
  );
  const fewest = Math.min(...countsOf(controls, 'words'));
  const size = `${formatCount(look.words)} words instead of ${formatCount(fewest)}`;
  const where = `${elsewhere(load, controls)}status ${load.status}, ${size}`;

  const gone = lost.includes('words') && look.words < NOTHING_LEFT * fewest;
  const replaced = gone || (otherText && otherStructure) || (otherText && lost.length > 0);
  // A page with next to no text has only its signs to go by.
  if (isSmall(load) && (replaced || (otherText && fewest < PARTS.words))) {
    if (fresh.some(isChallenge)) {
      return { got: 'challenged', why: `a challenge (${where})`, explicit: true };
    }
    if (fresh.includes('block')) {
      return { got: 'blocked', why: `a notice of a block (${where})`, explicit: true };
    }
    // Sites ask that of visitors from Europe, where most exits are.
    if (fresh.includes('consent')) return { got: 'other', why: 'a page that asks for consent' };
    const isBare = look.links + look.pictures < PARTS.links && !keepsText(load, controls);
    if (gone && isBare) return { got: 'blocked', why: `next to nothing (${where})` };
  }

  const losses = [
    ...lost.map((part) => {
      const least = Math.min(...countsOf(controls, part));
      return `${formatCount(look[part])} of ${formatCount(least)} ${part}`;
    }),
    ...refusals(load, controls),
  ];
  if (losses.length > 0) {
    const known = controls.flatMap(({ sketch }) => sketch.refusedBy);
    const hosts = load.sketch.refusedBy.filter((host) => !known.includes(host)).slice(0, 3);
    const by = hosts.length > 0 ? `; refused by ${hosts.join(', ')}` : '';
    return { got: 'degraded', why: `${losses.join(', ')}${by}` };
  }
  if (otherText && otherStructure) return { got: 'other', why: `another page (${where})` };
  return { got: 'page', why: otherText ? 'the page, in other words' : 'the page' };
}

/** The more that the controls differ among themselves, the more must be missing. */
function hasLost(look: Look, controls: Shown[], part: Part): boolean {
  const counts = countsOf(controls, part);
  const [least, most] = [Math.min(...counts), Math.max(...counts)];
  if (least - look[part] < PARTS[part]) return false;
  return look[part] < MARGIN * least * Math.sqrt(least / most);
}

function refusals({ sketch }: Shown, controls: Shown[]): string[] {
  const beyond = (count: 'refused' | 'refusedStyles'): number =>
    sketch[count] - Math.max(...controls.map((control) => control.sketch[count]));
  const total = sketch.served + sketch.refused;
  if (beyond('refusedStyles') > 0) return ['style sheets missing'];
  const many = beyond('refused') >= Math.max(2, MANY_REFUSED * total);
  return many ? [`${sketch.refused} of ${total} resources failed`] : [];
}

/** How like another of them the most unusual control is. One control is taken to be steady. */
function ownLikeness(controls: Shown[], of: 'text' | 'structure'): number {
  return Math.min(...controls.map((control) => likeness(control, controls, of) ?? 1));
}

/** Whether most of what it says is on a control too, as when a page is cut down and not replaced. */
function keepsText(load: Shown, controls: Shown[]): boolean {
  const { words } = load.sketch.look;
  const ifAllKept = words / Math.max(...countsOf(controls, 'words'));
  return words >= PARTS.words && (likeness(load, controls) ?? 0) > ALIKE * ifAllKept;
}

function elsewhere({ finalUrl }: SketchedLoad, controls: SketchedLoad[]): string {
  const placeOf = (url: string | null): string => {
    const { hostname = '', pathname = '' } = URL.parse(url ?? '') ?? {};
    return hostname + pathname;
  };
  const place = placeOf(finalUrl);
  const isKnown = controls.some((control) => placeOf(control.finalUrl) === place);
  return isKnown ? '' : `at ${place.slice(0, 80)}, `;
}

function countsOf(loads: Shown[], part: Part): number[] {
  return loads.map(({ sketch }) => sketch.look[part]);
}

function signsOf({ sketch }: SketchedLoad): string[] {
  return [...(sketch?.signs ?? []), ...(sketch?.look?.wording ?? [])];
}

function isChallenge(sign: string): boolean {
  return /^(challenge|captcha)\b/.test(sign);
}

function isSmall({ sketch }: SketchedLoad): boolean {
  return (sketch?.look?.words ?? 0) < MAX_WALL_WORDS;
}

function isShown(load: SketchedLoad): load is Shown {
  return load.sketch?.look !== undefined;
}
