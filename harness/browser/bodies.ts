// Fetches the bodies that Firefox kept during a visit, and adds them to its log as HAR holds them.

import { isUtf8 } from 'node:buffer';
import type { BrowserLog, RecordedBody } from '../../results/logs.ts';
import type { BodyLimits, KeptBody } from './observed.ts';

const MIB = 2 ** 20;
/** After decoding. In base64, a load's bodies stay well within what a HAR may hold. */
export const BODY_LIMITS: BodyLimits = { bodyBytes: 32 * MIB, loadBytes: 96 * MIB, postBytes: MIB };

const LEFT_OUT: Record<NonNullable<KeptBody['leftOut']>, string> = {
  body: `The body is left out, being larger than ${BODY_LIMITS.bodyBytes / MIB} MiB.`,
  load: `The body is left out, since a load keeps at most ${BODY_LIMITS.loadBytes / MIB} MiB.`,
  unreadable: 'The body is left out, since the browser could not give it.',
};
const TEXT_TYPE = /^text\/|json|xml|javascript|ecmascript/i;

/** Changes `log` in place. Small bodies go first, so that a video does not crowd out the scripts. */
export async function addBodies(
  log: BrowserLog,
  read: (id: number) => Promise<KeptBody>,
): Promise<void> {
  const sizeOf = ({ response }: BrowserLog['requests'][number]): number =>
    response?.contentBytes ?? response?.bodyBytes ?? 0;
  let leftBytes = BODY_LIMITS.loadBytes;
  for (const request of log.requests.toSorted((a, b) => sizeOf(a) - sizeOf(b))) {
    const { bodyId, response } = request;
    delete request.bodyId;
    if (bodyId === undefined || !response) continue;
    const { base64 = '', leftOut, post = '' } = await read(bodyId);
    const [body, sent] = [Buffer.from(base64, 'base64'), Buffer.from(post, 'base64')];
    const reason = leftOut ?? (body.length > leftBytes ? 'load' : undefined);
    response.body = reason ? { comment: LEFT_OUT[reason] } : toContent(body, response.mimeType);
    if (!reason) leftBytes -= body.length;
    // HAR has no way to hold a request's body that is not text.
    if (sent.length === 0 || !isPlainText(sent) || sent.length > leftBytes) continue;
    request.postText = String(sent);
    leftBytes -= sent.length;
  }
}

function toContent(body: Buffer, mimeType: string): RecordedBody {
  if (body.length === 0 || (TEXT_TYPE.test(mimeType) && isPlainText(body))) {
    return { text: String(body) };
  }
  return { text: body.toString('base64'), encoding: 'base64' };
}

/** JSON takes six characters for a control character, so text with any is better off as base64. */
function isPlainText(bytes: Buffer): boolean {
  return isUtf8(bytes) && !/[^\t\n\r -\xff]/.test(bytes.toString('latin1'));
}
