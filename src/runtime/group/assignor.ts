import type { Placement } from './protocol.ts';
import { placeStandbys } from './standbys.ts';
import { chooseTargets } from './targets.ts';
import { type Applicant, best, type Stake, type Unit, unitsOf } from './units.ts';

/**
 * Works out where each task should end up, and takes the step towards that which pauses nothing, as in KIP-429 and
 * KIP-441. A task that should move stays with its holder while its target warms up. Then it is revoked, and belongs to
 * nobody for one rebalance. The holder commits and joins again, and in that rebalance the target gets it.
 */
export function assignTasks(members: readonly Applicant[]): Placement[] {
  const placements = new Map(
    members.map((member): [Applicant, Placement] => [member, { active: [], standby: [], targets: [], heirless: [] }]),
  );
  const placementOf = ({ member }: Stake): Placement => placements.get(member) as Placement;
  const units = unitsOf(members);
  const targets = chooseTargets(units, members);
  const copies = Math.max(...members.map(({ standbys }) => standbys));
  const standbys = placeStandbys(targets, copies);
  const warmingUp = new Set([...targets.values()].filter(({ warm }) => !warm).map(({ member }) => member));

  for (const [unit, target] of targets) {
    const holders = unit.stakes.filter(({ held }) => held.length > 0);
    const heir = heirOf(unit, target, holders, warmingUp, (stake) => placementOf(stake).active.length);
    const isFree = holders.every((holder) => holder === heir);
    // Until it is free, its holders keep what they have or, once there is an heir, are told to let go.
    const owners = heir && isFree ? [heir] : holders.filter((holder) => !heir || holder === heir);
    for (const owner of owners) placementOf(owner).active.push(...(isFree ? owner.tasks : owner.held));
    placementOf(target).targets.push(...target.tasks);

    const planned = [target, heir ?? target, ...(standbys.get(unit) ?? [])];
    const others = unit.stakes.filter((stake) => stake.stateful && !owners.includes(stake));
    const spares = others.filter((stake) => stake.warm && stake !== heir && !stake.member.leaving);
    // A warm copy is not given up before the one that replaces it is warm.
    const kept = spares.sort((a, b) => Number(planned.includes(b)) - Number(planned.includes(a))).slice(0, copies);
    for (const stake of others) {
      if (planned.includes(stake) || kept.includes(stake)) placementOf(stake).standby.push(...stake.tasks);
    }
  }
  // What only a version on its way out can run is kept to the last, since the tasks that it hands over may feed it.
  if (members.some(({ leaving }) => !leaving)) {
    for (const stake of units.filter((unit) => !targets.has(unit)).flatMap(({ stakes }) => stakes)) {
      placementOf(stake).active.push(...stake.held);
      placementOf(stake).heirless.push(...stake.held);
    }
  }
  return [...placements.values()];
}

/** Who is to run the unit next, or undefined if whoever holds it has to go on for now. */
function heirOf(
  { stakes }: Unit,
  target: Stake,
  holders: readonly Stake[],
  warmingUp: ReadonlySet<Applicant>,
  loadOf: (stake: Stake) => number,
): Stake | undefined {
  const staying = holders.filter(({ member }) => !member.leaving);
  if (holders.length === 1 && holders[0] === target) return target;
  // A member that is busy warming up gets its stateless tasks with the others.
  if (target.warm && (target.stateful || staying.length === 0 || !warmingUp.has(target.member))) return target;
  // A holder that is still restoring has nothing to lose to a target that is as far.
  if (holders.length > 0 && holders.every(({ warm, stored }) => !warm && stored <= target.stored)) return target;
  if (staying.length > 0) return undefined;
  const standIn = best(
    stakes.filter(({ warm, member }) => warm && !member.leaving),
    (stake) => [stake.topics.length, -loadOf(stake)],
  );
  return standIn ?? (holders.length > 0 ? undefined : target);
}
