// How well a recording served a load that was replayed from it.

import { z } from 'zod';

export const MAX_LISTED_REQUESTS = 20;

const gap = (description: string): z.ZodType<{ count: number; urls: string[] }> =>
  z
    .object({
      count: z.int().describe('how many there were'),
      urls: z.array(z.string()).describe(`the first ${MAX_LISTED_REQUESTS} different URLs`),
    })
    .describe(description);

export const replayedSchema = z.object({
  requests: z.int().describe('how many requests reached the replaying server'),
  nearest: gap('requests that got the answer of a URL that differs in cache-busting parts'),
  missed: gap('requests that the recording has no answer to, which got a 404'),
  bodiless: gap('requests whose body the recording lacks, or part of it, which got blanks'),
});

export type Replayed = z.infer<typeof replayedSchema>;
export type ReplayGap = Exclude<keyof Replayed, 'requests'>;

const GAP_TITLES: Record<ReplayGap, string> = {
  missed: 'Not recorded',
  bodiless: 'Body not recorded',
  nearest: 'Nearest match',
};

/** Each kind of gap that the load had, with at most `most` of its URLs and then a count of the rest. */
export function listGaps(replayed: Replayed, most: number): [title: string, lines: string[]][] {
  return Object.entries(GAP_TITLES).flatMap(([gap, title]) => {
    const { count, urls } = replayed[gap as ReplayGap];
    const lines = urls.slice(0, most);
    if (count > lines.length) lines.push(`and ${count - lines.length} more`);
    return count > 0 ? [[title, lines]] : [];
  });
}

/** Such as `11 of 12 requests matched`. */
export function describeMatches({ requests, missed }: Replayed): string {
  return `${requests - missed.count} of ${requests} requests matched`;
}
