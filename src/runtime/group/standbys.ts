import { type Applicant, best, type Stake, type Unit } from './units.ts';

/**
 * Chooses `copies` members for each stateful unit, other than its target. Other racks come first, then an even spread,
 * and then those that have the state already.
 */
export function placeStandbys(targets: ReadonlyMap<Unit, Stake>, copies: number): Map<Unit, Stake[]> {
  const candidatesFor = (unit: Unit): Stake[] =>
    unit.stakes.filter(({ stateful, member }) => stateful && !member.leaving);
  const units = [...targets.keys()].filter((unit) => candidatesFor(unit).length > 0);
  const members = new Set(units.flatMap((unit) => candidatesFor(unit).map(({ member }) => member)));
  const rounds = Math.min(copies, members.size);
  const fairShare = Math.ceil((units.length * rounds) / members.size);
  const loads = new Map<Applicant, number>();
  const chosen = new Map(units.map((unit): [Unit, Stake[]] => [unit, []]));

  for (let round = 0; round < rounds; round++) {
    // The copies that exist are confirmed first, so that new ones do not crowd them out.
    for (const existing of [true, false]) {
      for (const [unit, standbys] of chosen) {
        if (standbys.length > round) continue;
        const taken = [targets.get(unit) as Stake, ...standbys];
        const choice = best(
          candidatesFor(unit).filter((stake) => !taken.includes(stake)),
          ({ member, warm, stored }) => {
            const load = loads.get(member) ?? 0;
            const newRack = member.rack === undefined || taken.every((other) => other.member.rack !== member.rack);
            return [newRack, load < fairShare, warm, stored, -load];
          },
        );
        if (!choice || (existing && !choice.warm)) continue;
        standbys.push(choice);
        loads.set(choice.member, (loads.get(choice.member) ?? 0) + 1);
      }
    }
  }
  return chosen;
}
