// Writes a report's two files. The user names only the HTML, so the CSV replaces none but its own.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { InputError } from '../errors.ts';
import { writeAtomically } from '../results/store/files.ts';

/** The page notes its CSV's digest, so that neither another's file nor an edited one passes for it. */
const DIGEST = /<meta name="csv-sha256" content="([\da-f]{64})">/;
/** How the files begin where the page is from a version that noted no digest. */
const OLD_PAGE = '<title>Report · torperf2</title>';
const OLD_CSV =
  'id,error_code,filesize_bytes,label,server,start,time_to_first_byte,time_to_last_byte,mbps,network,';
const HEAD_BYTES = 2048;

/** `NAME.csv`, or `NAME.report.csv` if that is taken. */
export async function chooseCsvPath(page: string): Promise<string> {
  const stem = page.replace(/\.html?$/i, '');
  if (stem === page)
    throw new InputError(`a report's name must end in .html, and "${page}" does not`);
  const head = (await isPlainFile(page)) ? await headOf(page) : '';
  const paths = [`${stem}.csv`, `${stem}.report.csv`];
  for (const path of paths) {
    if (!(await isPlainFile(path)) || (await belongsTo(head, path))) return path;
  }
  throw new InputError(
    `${paths.join(' and ')} exist, and are not this report's; choose another name`,
  );
}

export async function writeReportFiles(
  paths: { html: string; csv: string },
  page: string,
  csv: Iterable<string>,
): Promise<void> {
  const hash = createHash('sha256');
  function* hashed(): Generator<string> {
    for (const piece of csv) {
      hash.update(piece);
      yield piece;
    }
  }
  await writeAtomically(paths.csv, hashed());
  const digest = `<meta name="csv-sha256" content="${hash.digest('hex')}">`;
  await writeAtomically(paths.html, page.replace('<title>', `${digest}\n<title>`));
}

/** False if there is nothing of that name. */
async function isPlainFile(path: string): Promise<boolean> {
  const existing = await lstat(path).catch(() => undefined);
  if (!existing || existing.isFile()) return existing !== undefined;
  throw new InputError(`${path} is not a plain file; choose another name`);
}

async function belongsTo(pageHead: string, csv: string): Promise<boolean> {
  const digest = DIGEST.exec(pageHead)?.[1];
  if (!digest) return pageHead.includes(OLD_PAGE) && (await headOf(csv)).startsWith(OLD_CSV);
  const hash = createHash('sha256');
  try {
    for await (const chunk of createReadStream(csv)) hash.update(chunk as Buffer);
  } catch {
    return false;
  }
  return hash.digest('hex') === digest;
}

function headOf(path: string): Promise<string> {
  return text(createReadStream(path, { end: HEAD_BYTES })).catch(() => '');
}
