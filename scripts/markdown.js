// The Markdown that the generated reference is made of.

export const code = (text) => `\`${text}\``;

/** `parts` are blocks of text. Empty ones are left out. */
export function page(title, ...parts) {
  const notice = '<!-- Written by "npm run reference" from the declarations in the source. -->';
  return [`# ${title}`, notice, ...parts.flat().filter(Boolean)].join('\n\n');
}

export function table(headings, rows) {
  const cell = (text = '') => String(text).replaceAll('|', '\\|').replaceAll('\n', ' ');
  const lines = [headings, headings.map(() => '---'), ...rows];
  return lines.map((cells) => `| ${cells.map(cell).join(' | ')} |`).join('\n');
}
