import { groupBy } from '../../group-by.ts';
import { type Affinity, balance } from './balance.ts';
import { type Applicant, best, type Stake, type Unit } from './units.ts';

/** Where each unit belongs once all is warm. One that only leaving members can run has no place. */
export function chooseTargets(units: readonly Unit[], members: readonly Applicant[]): Map<Unit, Stake> {
  const placeable = units.filter((unit) => eligibleFor(unit).length > 0);
  // Units are spread evenly among those that can run them, which differ only while versions are mixed.
  const pools = groupBy(placeable, (unit) => String(eligibleFor(unit).map(({ member }) => members.indexOf(member))));
  return new Map(pools.flatMap(([, pool]) => spread(pool)));
}

function eligibleFor({ stakes }: Unit): Stake[] {
  return stakes.filter(({ member }) => !member.leaving);
}

function spread(units: readonly Unit[]): [Unit, Stake][] {
  const keepers = new Map(units.map((unit) => [unit, keeperOf(unit)]));
  const affinityOf = (member: Applicant): Affinity => ({
    running: units.filter((unit) => keepers.get(unit)?.member === member).map(({ id }) => id),
    stored: Object.fromEntries(
      units.flatMap(({ id, stakes }) =>
        stakes.flatMap((own) => (own.member === member && own.stored >= 0 ? [[id, own.stored]] : [])),
      ),
    ),
  });
  const families = groupBy(units, ({ family }) => family).map(([, family]) => family.map(({ id }) => id));
  const shares = balance(families, new Map(eligibleFor(units[0]).map(({ member }) => [member, affinityOf(member)])));

  return units.map((unit) => {
    const target = eligibleFor(unit).find(({ member }) => shares.get(member)?.includes(unit.id)) as Stake;
    // Once a release's new operator or input has started on a partition, balance is no reason for it to miss any of it.
    const newer = eligibleFor(unit).find(
      ({ held, topics }) => held.length > 0 && isProperSubset(target.topics, topics),
    );
    return [unit, newer ?? target];
  });
}

/** A move that has begun goes on, so the member that a unit was meant for counts before the one that holds it. */
function keeperOf(unit: Unit): Stake | undefined {
  const claimants = eligibleFor(unit).filter(({ meant, held }) => meant || held.length > 0);
  return best(claimants, ({ meant, held, stored }) => [meant, held.length, stored]);
}

function isProperSubset(some: readonly string[], all: readonly string[]): boolean {
  return some.length < all.length && some.every((item) => all.includes(item));
}
