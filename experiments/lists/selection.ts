// Chooses targets by rank range, top and sample, and drops the others early to save memory.

import { InputError } from '../../errors.ts';
import { Random } from '../../harness/origin/random.ts';
import type { TopListOptions } from '../options/list.ts';
import { repeatFinder } from './repeats.ts';
import type { Target } from './rows.ts';

const MAX_HELD = 5_000_000;
/** Past this many repeats, a list that is nine parts in ten repeats is refused. */
const MAX_REPEATS = 1_000_000;
const BATCH_SIZE = 2000;
/** Fewer rows than this can be in alphabetical order by chance. */
const MIN_ALPHABETICAL = 20;

type Choice = Omit<TopListOptions, 'list'>;

type Warn = (message: string) => void;

export class TargetSelection {
  readonly #label: string;
  readonly #choice: Choice;
  /** Targets ranked before the range are kept too, so that their repeats inside it are noticed. */
  #urls: string[] = [];
  #ranks: number[] = [];
  /** No rank beyond this can be chosen any more. */
  #worstUsefulRank: number;
  readonly #usualLength: number;
  #compactAtLength: number;
  #inRange = 0;
  #repeats = 0;
  #ranked = false;
  #rows = 0;
  /** How many of the first 1000 rows sort before the row above them. */
  #descents = 0;
  #previous = '';

  constructor(label: string, choice: Choice) {
    this.#label = label;
    this.#choice = choice;
    this.#worstUsefulRank = choice.ranks?.to ?? Infinity;
    this.#usualLength = withSlack(
      Math.min(choice.top ?? MAX_HELD, this.#worstUsefulRank, MAX_HELD),
    );
    // An early first look finds a list that is nothing but repeats.
    this.#compactAtLength = Math.min(this.#usualLength, withSlack(MAX_REPEATS));
  }

  add({ url, rank }: Target): void {
    this.#ranked = rank !== undefined;
    if (this.#rows++ < 1000 && url < this.#previous) this.#descents++;
    this.#previous = url;
    if ((rank ?? 0) > this.#worstUsefulRank) return;
    this.#ranks.push(rank ?? 0);
    if (this.#urls.push(url) >= this.#compactAtLength) this.#compact();
  }

  *batches(warn: Warn): Generator<Target[]> {
    const { top = Infinity, sample = Infinity, seed = 1 } = this.#choice;
    this.#compact();
    const [urls, ranks] = [this.#urls, this.#ranks];
    const count = Math.min(this.#inRange, top);
    const first = urls.length - this.#inRange;
    const end = first + count;
    this.#checkChoice(
      count,
      this.#ranked && ranks[end - 1] === ranks[end] ? ranks[end] : undefined,
      warn,
    );

    // Knuth's selection sampling: every subset is as likely as any other, and order is kept.
    const random = new Random(`sample ${seed}`);
    let wanted = Math.min(sample, count);
    let batch: Target[] = [];
    for (let index = first; wanted > 0; index++) {
      if (random.below(end - index) >= wanted) continue;
      const url = urls[index] ?? '';
      batch.push(this.#ranked ? { url, rank: ranks[index] } : { url });
      if (--wanted > 0 && batch.length < BATCH_SIZE) continue;
      yield batch;
      batch = [];
    }
  }

  /** Sorts by rank, then by place in the file, and drops repeats and what cannot be chosen. */
  #compact(): void {
    const { top = Infinity, ranks: { from, to } = { from: 0, to: Infinity } } = this.#choice;
    const [urls, ranks] = [this.#urls, this.#ranks];
    const order = ranks.map((_, index) => index).sort((a, b) => (ranks[a] ?? 0) - (ranks[b] ?? 0));
    const isRepeat = repeatFinder(urls);
    // A later row may repeat a target with a rank before the range, which takes it out of the
    // range. So with `ranks`, nothing can be dropped for being past `top`.
    const enough = this.#ranked && from > 0 ? Infinity : top;
    let kept = 0;
    this.#inRange = 0;
    for (const index of order) {
      if (isRepeat(index)) {
        this.#repeats++;
        continue;
      }
      order[kept++] = index;
      const rank = ranks[index] ?? 0;
      if ((this.#ranked ? rank : kept) >= from) this.#inRange++;
      // One more than `top` stays, to show whether the cut falls among equal ranks.
      if (this.#inRange > enough || (!this.#ranked && kept >= to)) {
        this.#worstUsefulRank = rank - 1;
        break;
      }
    }
    order.length = kept;
    this.#urls = order.map((index) => urls[index] ?? '');
    this.#ranks = order.map((index) => ranks[index] ?? 0);
    if (this.#repeats > Math.max(MAX_REPEATS, 9 * kept)) {
      throw new InputError(`${this.#label} is the same few targets over a million times`);
    }
    if (this.#urls.length > MAX_HELD) {
      throw new InputError(
        (spell) =>
          `${this.#label} has over ${MAX_HELD} targets; use ${spell('top')} or ${spell('ranks')}`,
      );
    }
    this.#compactAtLength = Math.max(this.#usualLength, withSlack(this.#urls.length));
  }

  /** Refuses an empty choice, and warns where the choice is not what the flags might suggest. */
  #checkChoice(count: number, cutRank: number | undefined, warn: Warn): void {
    const { top, ranks, sample } = this.#choice;
    const say: Warn = (message) => warn(`${this.#label}: ${message}`);
    if (count === 0) {
      throw new InputError(`${this.#label} has no target ranked ${ranks?.from} to ${ranks?.to}`);
    }
    if (this.#repeats > 0) say('repeated targets are taken once');
    if (cutRank !== undefined) {
      say(
        `taking the top ${top} cuts through the sites that share rank ${cutRank}; file order decides`,
      );
    }
    const alphabetical =
      this.#rows >= MIN_ALPHABETICAL && this.#descents <= Math.min(this.#rows, 1000) / 50;
    if (!this.#ranked && alphabetical && (ranks || count < this.#inRange)) {
      say('it has no ranks and is in alphabetical order, so the first are not the most popular');
    }
    const asked = sample ?? top ?? 0;
    if (asked > count) say(`${asked} targets were asked for, and it has ${count}`);
  }
}

function withSlack(count: number): number {
  return count + Math.max(count / 2, BATCH_SIZE);
}
