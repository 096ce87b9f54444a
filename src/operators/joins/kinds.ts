import { type Codec, TailraceError } from '../../index.ts';

/** `left` also keeps the left values that have no partner, and `outer` those of both sides. */
export type JoinKind = 'inner' | 'left' | 'outer';

export type LeftOf<L, Kind extends JoinKind> = NonNullable<L> | (Kind extends 'outer' ? null : never);
export type RightOf<R, Kind extends JoinKind> = NonNullable<R> | (Kind extends 'inner' ? never : null);

export interface JoinOptions<K, L, R, Out, Kind extends JoinKind> {
  /** Names the operator, its changelog and its stores, so it must stay the same from one deployment to the next. */
  readonly name: string;
  /** The default is `inner`. */
  readonly kind?: Kind;
  /** A missing partner is null. */
  join(left: NoInfer<LeftOf<L, Kind>>, right: NoInfer<RightOf<R, Kind>>, key: NoInfer<K>): Out;
}

/** For the values that a join stores. By default, codecs for any plain data. */
export interface SideCodecs<L, R> {
  readonly leftCodec?: Codec<NoInfer<NonNullable<L>>>;
  readonly rightCodec?: Codec<NoInfer<NonNullable<R>>>;
}

/** A join's options without the types that depend on its kind. */
export interface Joiner<K, L, R, Out> {
  readonly keepsLeft: boolean;
  readonly keepsRight: boolean;
  join(left: L | null, right: R | null, key: K): Out;
}

export function joinerOf<K, L, R, Out, Kind extends JoinKind>(
  options: JoinOptions<K, L, R, Out, Kind>,
  kinds: readonly JoinKind[],
): Joiner<K, L, R, Out> {
  const { name, kind = 'inner', join } = options;
  if (!kinds.includes(kind)) {
    throw new TailraceError('INVALID_TOPOLOGY', `The join '${name}' cannot be '${kind}'. Give ${kinds.join(' or ')}.`);
  }
  return { keepsLeft: kind !== 'inner', keepsRight: kind === 'outer', join: join as Joiner<K, L, R, Out>['join'] };
}
