// `torperf2 directory parse`: prints each directory document as a line of JSON.

import { once } from 'node:events';
import type { Command } from 'commander';
import type { DirectoryDocument, DocumentType, VerifyOptions } from '../../directory/index.ts';
import { InputError } from '../../errors.ts';
import { each } from '../flags/values.ts';
import { ExitCode, interruption, note, printable } from '../output/terminal.ts';

interface Flags {
  type?: string;
  strict?: boolean;
  verify?: boolean;
  keys?: string[];
}

const MAX_NAMED = 100;

const HELP = `
Examples:
  $ torperf2 directory parse consensuses-2016-09.tar.xz | jq '.relays | length'
  $ torperf2 directory parse cached-consensus --verify --keys cached-certs`;

export function addParseCommand(directory: Command): void {
  directory
    .command('parse')
    .description('print each document as one JSON object a line')
    .argument('<file...>', 'files, folders or tarballs (gz, bz2, xz), or - for stdin')
    .option('--type <name>', 'the type of documents with no @type line, such as consensus')
    .option('--strict', 'refuse known quirks and unrecognized lines')
    .option('--verify', 'check signatures and certificates, as of the time of each document')
    .option(
      '--keys <file>',
      'verify with these key certificates and server descriptors; can be repeated',
      each,
    )
    .option('--json', 'print JSON, one object a line, as it always does')
    .addHelpText('after', HELP)
    .action(run);
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { readDocuments, verifyDocument } = await import('../../directory/index.ts');
  const type = flags.type === undefined ? undefined : await chosenType(flags.type);
  const signal = interruption();
  const keys = flags.verify || flags.keys ? await readKeys(flags.keys ?? [], signal) : undefined;
  for (const path of paths) {
    let [found, errors] = [false, 0];
    let unsaid: string | undefined;
    for await (const document of readDocuments(path, { type, strict: flags.strict, signal })) {
      found = true;
      if (document.type === 'error') {
        if (++errors <= MAX_NAMED) complain(document.message);
        else unsaid = document.message;
        continue;
      }
      const verification = keys && verifyDocument(document, keys);
      if (verification?.status === 'invalid') {
        complain(`${document.file}:${document.line}: ${verification.problems.join('; ')}`);
      }
      await write(JSON.stringify({ ...withoutBytes(document), verification }), signal);
    }
    // The last error is shown too, since it says why reading stopped, if it did.
    if (errors > MAX_NAMED + 1) complain(`and ${errors - MAX_NAMED - 1} more, and last:`);
    if (unsaid) complain(unsaid);
    if (!found) complain(`${path === '-' ? 'stdin' : path} holds no directory documents`);
  }
}

/** Also takes the short names that `directory fetch` does. */
async function chosenType(name: string): Promise<DocumentType> {
  const { DOCUMENT_TYPES } = await import('../../directory/index.ts');
  const { servedType } = await import('../../directory/archive/collector-index.ts');
  try {
    return DOCUMENT_TYPES.find((type) => type === name) ?? servedType(name);
  } catch {
    throw new InputError(`--type: "${name}" is not one of ${DOCUMENT_TYPES.join(', ')}`);
  }
}

async function readKeys(paths: string[], signal: AbortSignal): Promise<VerifyOptions> {
  const { readDocuments } = await import('../../directory/index.ts');
  const documents: DirectoryDocument[] = [];
  for await (const document of readDocuments(paths, { signal })) {
    if (document.type === 'error') throw document;
    documents.push(document.type === 'network-status-vote-3' ? document.certificate : document);
  }
  return {
    certificates: documents.filter((each) => each.type === 'dir-key-certificate-3'),
    descriptors: documents.flatMap((each) => (each.type === 'server-descriptor' ? each : [])),
  };
}

function withoutBytes(document: DirectoryDocument): object {
  const certificate = 'certificate' in document ? withoutBytes(document.certificate) : undefined;
  return { ...document, raw: undefined, certificate };
}

async function write(line: string, signal: AbortSignal): Promise<void> {
  // A failed write needs no handling here: `interruption` listens for it, and aborts.
  if (!process.stdout.write(`${line}\n`))
    await once(process.stdout, 'drain', { signal }).catch(() => {});
  signal.throwIfAborted();
}

function complain(message: string): void {
  note(`torperf2: ${printable(message)}`);
  process.exitCode = ExitCode.badInput;
}
