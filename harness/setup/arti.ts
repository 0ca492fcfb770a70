// Builds Arti with cargo, since its RPC is left out of a build unless it is asked for.

import { EnvironmentError } from '../../errors.ts';
import { succeeds, type Command } from './commands.ts';
import { onPath } from './programs.ts';

/** The one that is built, and the oldest that is taken. torperf2 knows the wording of its log. */
export const ARTI_VERSION = '2.7.0';

/** What it is built with, by Debian's names. */
export const ARTI_PACKAGES = ['gcc', 'libc6-dev', 'pkg-config', 'libssl-dev', 'libsqlite3-dev'];

/** The program ends up in `bin` under `root`. */
export function cargoInstallArti(root: string, ...flags: string[]): Command {
  const crate = ['arti', '--version', ARTI_VERSION, '--locked', '--features', 'rpc'];
  return ['cargo', 'install', ...crate, '--root', root, ...flags];
}

export function checkCanBuildArti(): void {
  if (onPath('cargo')) return;
  throw new EnvironmentError(
    "building Arti needs cargo on PATH; get it with rustup, since Debian's own may be too old",
  );
}

export function buildArti(root: string, say: (line: string) => void): void {
  say(
    `Building Arti ${ARTI_VERSION} with cargo into ${root}; this takes 15 minutes or more, once.`,
  );
  if (succeeds(cargoInstallArti(root))) return;
  throw new EnvironmentError(
    `cargo could not build Arti; it needs a current Rust, and ${ARTI_PACKAGES.join(', ')} (Debian's names)`,
  );
}
