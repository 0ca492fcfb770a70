// What block and challenge pages are known to fetch and to say. Their headers are in
// `../join/blocks.ts`. No sign counts by itself: an article may quote any of these.

type Signs = Record<string, RegExp>;

/** Only what a service fetches for its challenge, and not the scripts that it adds to every page. */
const IN_URLS: Signs = {
  // `chl_api` is Turnstile's widget, which honest forms have too.
  'challenge:cloudflare': /\/cdn-cgi\/challenge-platform\/h\/\w+\/orchestrate\/(?!chl_api)/,
  'challenge:datadome': /captcha-delivery\.com[^/]*\/(captcha|interstitial)\//,
  'challenge:perimeterx': /\/\/captcha\.px-(cdn|cloud)\.net/,
  'challenge:google': /\/sorry\/index$/,
  'blocked:imperva': /\/_Incapsula_Resource\?CWUDNSAI=/,
  'captcha:recaptcha': /\/recaptcha\/(api2|enterprise)\/(anchor|bframe)/,
  'captcha:hcaptcha': /[/.]hcaptcha\.com[^/]*\/captcha\//,
  'captcha:turnstile': /\/\/challenges\.cloudflare\.com[^/]*\/(turnstile|cdn-cgi)\//,
};

const anyOf = (...patterns: string[]): RegExp => new RegExp(patterns.join('|'), 'i');

/** Mostly English. A wall in another language is known by its size. */
const IN_TEXT: Signs = {
  'blocked:cloudflare': anyOf('used Cloudflare to restrict access', 'error code: 10[012]\\d\\b'),
  'blocked:akamai': anyOf('Reference #18\\.[\\da-f]+\\.\\d{10}\\.', 'errors\\.edgesuite\\.net/18'),
  'blocked:imperva': anyOf('Incapsula incident ID'),
  'blocked:sucuri': anyOf('Sucuri Website Firewall'),
  'blocked:f5': anyOf('requested URL was rejected\\. Please consult'),
  'challenge:imperva': anyOf('Pardon Our Interruption'),
  block: anyOf(
    '\\baccess\\b.{0,40}\\b(denied|restricted|not (permitted|allowed))',
    '\\b(been|is|are|was|request) (blocked|banned|blacklisted|rejected)\\b',
    '\\bforbidden\\b',
    '\\b(Tor (exit|network|users?)|anonymous prox|anonymi[sz]er)',
    'Zugriff verweigert|accès refusé|acceso denegado|acesso negado|доступ (запрещ|ограничен)|拒绝访问',
  ),
  challenge: anyOf(
    'captcha',
    "\\b(you are|you['’]re|I am|I['’]m) (a )?(human|not a (ro)?bot)",
    '\\bare you (a )?(human|(ro)?bot)',
    '\\b(checking|verifying) your (browser|connection|request)',
    '\\b(security check|unusual traffic|press (&|and) hold)',
  ),
  consent: anyOf(
    '\\b(accept|reject) all\\b',
    '\\bwe use cookies\\b',
    'alle akzeptieren|tout accepter|aceptar todo|alles accepteren',
  ),
};

/** A URL is tried with and without its query, which may hold anything, even another URL. */
export function signsInUrl(url: string): string[] {
  const [path = '', query = ''] = url.slice(0, 2000).split('?', 2);
  const firstName = `${path}?${/^\w*=/.exec(query)?.[0] ?? ''}`;
  return matching(IN_URLS, [path, firstName]);
}

export function signsInText(text: string): string[] {
  return matching(IN_TEXT, [text.replace(/\s+/g, ' ')]);
}

function matching(signs: Signs, texts: string[]): string[] {
  return Object.keys(signs).filter((name) => texts.some((text) => signs[name]?.test(text)));
}
