// Traces one control connection, without its passwords, keys, SOCKS credentials and bridges.

import { HIDDEN, newSource, trace } from '../trace.ts';
import type { ControlReply } from './replies.ts';

const VALUE = /(?:"(?:[^"\\]|\\.)*"?|\S*)/.source;
const SECRET_KEY =
  /\w*(?:password|username|authenticator|privatekey|clientauth|serverhash|servernonce)\w*|cert/
    .source;
const SECRET_WORD = new RegExp(`\\b(${SECRET_KEY})=${VALUE}`, 'gi');
const ONION_KEY = /\b(ED25519-V3|x25519|RSA1024):\S+/gi;
const SETTING = new RegExp(`(\\w+)=(${VALUE})`, 'g');
/** A fingerprint or an address, but not our own end of a stream, nor tor's version. */
const RELAY =
  /\b[\dA-F]{40}\b(?:[~=]\w+)?|(?<!SOURCE_ADDR=|version=|Tor=")(?:\b\d{1,3}(?:\.\d{1,3}){3}|\[[\dA-F.]*:[\dA-F:.]+\])(?::\d+)?/gi;
/** These name the relay of a directory stream, and one that tor cannot reach, in any notation. */
const RELAY_WORD = /\S+\.exit:\d+|(?<=\bHOST(?:ADDR)?=)\S+/g;
/** Any other block is a document, such as a bridge's descriptor or a whole torrc. */
const SHOWN_BLOCK = /^(circuit|stream)-status=/;

export class ControlTrace {
  readonly #source = newSource('control');
  /** Until tor has said that it uses no bridge, any relay that it names may be one. */
  #tor = { mayUseBridges: true };
  readonly #unanswered: string[] = [];

  /** For a second connection to the tor of `other`. */
  shareWith(other: ControlTrace | undefined): void {
    if (other) this.#tor = other.#tor;
  }

  sent(line: string): void {
    const verb = /^\W*(\w*)/.exec(line)?.[1]?.toUpperCase() ?? '';
    this.#unanswered.push(verb);
    let shown = line;
    if (verb.startsWith('AUTH')) shown = `${verb} ${HIDDEN}`;
    else if (verb.endsWith('SETCONF')) shown = line.replace(SETTING, publicSetting);
    this.#note(`> ${shown}`);
  }

  received({ code, lines }: ControlReply, at: number, isEvent: boolean): void {
    const about = isEvent ? lines[0]?.text : this.#unanswered.shift();
    const hasSettings = about === 'GETCONF' || about === 'CONF_CHANGED';
    for (const { text, data } of lines) {
      const useBridges = hasSettings && /^UseBridges=(.*)/i.exec(text)?.[1];
      if (useBridges) this.#tor.mayUseBridges = useBridges !== '0';
      let shown = text;
      if (hasSettings) shown = text.replace(/^(\w+)=(.*)/s, publicSetting);
      // tor's complaint about a setting can quote it.
      else if (about?.endsWith('SETCONF') && code >= 300) shown = HIDDEN;
      const block = SHOWN_BLOCK.test(text) ? data : data && [`(${data.length} lines)`];
      this.#note(`< ${code} ${shown}`, at);
      for (const line of block ?? []) this.#note(`<   ${line}`, at);
    }
  }

  #note(line: string, at?: number): void {
    const text = line.replace(SECRET_WORD, `$1=${HIDDEN}`).replace(ONION_KEY, `$1:${HIDDEN}`);
    const relays = this.#tor.mayUseBridges ? [RELAY_WORD, RELAY] : [];
    trace?.(
      this.#source,
      relays.reduce((rest, relay) => rest.replace(relay, HIDDEN), text),
      at,
    );
  }
}

/** Hides a setting's value unless it is a number, since any text could name a bridge. */
function publicSetting(whole: string, option: string, value: string): string {
  return /^\d*$/.test(value) ? whole : `${option}=${HIDDEN}`;
}
