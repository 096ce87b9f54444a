import { parseDuration } from '../duration.ts';
import { messageOf, TailraceError } from '../errors.ts';

export interface SettingOptions {
  /** Written as on the command line. A setting without one is required, unless it is `optional`. */
  readonly default?: string;
  /** An environment variable to fall back on. */
  readonly env?: string;
  /** Keeps the value out of messages and descriptions. */
  readonly secret?: boolean;
  /** Shown when the setting is missing, and used in its place by `describe`. */
  readonly example?: string;
}

export interface Setting<T> extends SettingOptions {
  readonly description: string;
  readonly optional?: boolean;
  /** Throws an error that says what was expected. */
  parse(text: string): T;
}

export type SettingSpecs = Readonly<Record<string, Setting<unknown>>>;
/**
 * The values of declared settings.
 *
 * @example
 * function read({ input }: SettingsOf<typeof settings>) {
 *   return source(topic(input, { value: text }));
 * }
 */
export type SettingsOf<Specs> = { readonly [Name in keyof Specs]: Specs[Name] extends Setting<infer T> ? T : never };
/** Settings as they are given: as text, by their command-line names. */
export type GivenSettings = Readonly<Record<string, string | undefined>>;

function expected(what: string): never {
  throw new Error(`expected ${what}`);
}

function parseList(text: string): string[] {
  const items = text.split(',').map((item) => item.trim());
  return items.some(Boolean) ? [...new Set(items.filter(Boolean))] : expected('a comma-separated list');
}

function parseInteger(text: string): number {
  return /^-?\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : expected('a whole number');
}

type Declare<T> = (description: string, options?: SettingOptions) => Setting<T>;

function kind<T>(parse: (text: string) => T): Declare<T> {
  return (description, options) => ({ ...options, description, parse });
}

/**
 * Declares a topology's settings. `onTimeout` in code is `--set on-timeout=...` on the command line.
 *
 * @example
 * const settings = {
 *   input: setting.text('The topic to read.', { default: 'clicks' }),
 *   timeout: setting.duration('How long to wait.', { default: '10m' }),
 *   mode: setting.choice(['fast', 'careful'], 'How to go about it.'),
 *   proxy: setting.optional(setting.custom((text) => new URL(text), 'Where to send calls.')),
 * };
 */
export const setting = {
  text: kind((text) => text || expected('some text')),
  list: kind(parseList),
  integer: kind(parseInteger),
  boolean: kind((text) => (text === 'true' || text === 'false' ? text === 'true' : expected('true or false'))),
  /** In milliseconds. */
  duration: kind(parseDuration),
  choice: <const T extends string>(choices: readonly T[], description: string, options?: SettingOptions): Setting<T> =>
    kind((text) => choices.find((choice) => choice === text) ?? expected(`one of ${choices.join(', ')}`))(
      `${description} One of ${choices.join(', ')}.`,
      options,
    ),
  custom: <T>(parse: (text: string) => T, description: string, options?: SettingOptions): Setting<T> =>
    kind(parse)(description, options),
  optional: <T>(required: Setting<T>): Setting<T | undefined> => ({ ...required, optional: true }),
};

export function settingName(field: string): string {
  return field.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

/** The text in force for a setting, if there is any. */
export function settingText(
  field: string,
  spec: Setting<unknown>,
  given: GivenSettings,
  env: GivenSettings,
): string | undefined {
  return given[settingName(field)] ?? ((spec.env && env[spec.env]) || spec.default);
}

export function resolveSettings<Specs extends SettingSpecs>(
  specs: Specs,
  given: GivenSettings,
  env: GivenSettings,
): SettingsOf<Specs> {
  const names = Object.keys(specs).map(settingName);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const known = names.length > 0 ? `Its settings are ${names.join(', ')}.` : 'It has none.';
    throw new TailraceError('INVALID_SETTING', `The topology has no setting '${unknown}'. ${known}`);
  }
  const entries = Object.entries(specs).map(([field, spec]) => [
    field,
    resolve(field, spec, settingText(field, spec, given, env)),
  ]);
  return Object.fromEntries(entries);
}

function resolve(field: string, spec: Setting<unknown>, text: string | undefined): unknown {
  const name = settingName(field);
  if (text === undefined) {
    if (spec.optional) return undefined;
    const fix = `Give it with --set ${name}=${spec.example ?? '...'}${spec.env ? ` or in ${spec.env}` : ''}`;
    throw new TailraceError('INVALID_SETTING', `The setting '${name}' is missing. ${spec.description} ${fix}`);
  }
  try {
    return spec.parse(text.trim());
  } catch (cause) {
    // A parser's message may quote what it was given.
    if (spec.secret)
      throw new TailraceError('INVALID_SETTING', `The setting '${name}' is invalid. ${spec.description}`);
    throw new TailraceError('INVALID_SETTING', `The setting '${name}' cannot be '${text}': ${messageOf(cause)}.`, {
      cause,
    });
  }
}
