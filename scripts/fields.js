// Turns a JSON Schema into the rows of a table of fields.

import { code, table } from './markdown.js';

const TYPE_NAMES = { string: 'text', boolean: 'true or false', array: 'list' };

/**
 * The fields of nested objects follow their parent, as `parent.child`. `links` names those that are
 * described elsewhere instead, and gives the text of their type.
 */
export function fieldsOf(schema, links = {}, prefix = '') {
  const variants = variantsOf(schema).filter(({ properties }) => properties);
  const names = new Set(variants.flatMap(({ properties }) => Object.keys(properties)));
  return [...names].flatMap((key) => {
    const name = prefix + key;
    const forms = variants.flatMap(({ properties }) => properties[key] ?? []);
    const isOptional = !variants.every(({ required }) => required?.includes(key));
    const types = links[name] ? [links[name]] : forms.flatMap(variantsOf).flatMap(typesOf);
    const type = [...new Set(types), ...(isOptional ? ['absent'] : [])].join(', ');
    const field = { name, type, description: descriptionOf(forms) };
    if (links[name] || isSoftware(forms[0])) return field;
    const { items } = forms[0];
    return [field, ...fieldsOf(items ?? forms[0], links, `${name}${items ? '[]' : ''}.`)];
  });
}

export function fieldTable(fields) {
  const rows = fields.map(({ name, type, description }) => {
    if (!description) throw new Error(`the field "${name}" needs a description in its schema`);
    return [code(name), type, description];
  });
  return table(['field', 'value', 'meaning'], rows);
}

function variantsOf(schema) {
  return schema.anyOf ?? schema.oneOf ?? [schema];
}

function typesOf(schema) {
  const values = schema.enum ?? ('const' in schema ? [schema.const] : undefined);
  if (values) return values.map(code);
  if (isSoftware(schema)) return '`{ name, version }`';
  return [schema.type].flat().map((type) => TYPE_NAMES[type] ?? type);
}

/** Where a union describes each value of a field by itself, each description names its value. */
function descriptionOf(forms) {
  const texts = forms.flatMap(({ description, const: value }) => {
    if (!description) return [];
    return forms.length > 1 && value ? `${code(value)}: ${description}` : description;
  });
  return [...new Set(texts)].join('; ');
}

function isSoftware({ properties = {} }) {
  return Object.keys(properties).join() === 'name,version';
}
