import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { assignTasks } from '../../src/runtime/group/assignor.ts';
import { balance } from '../../src/runtime/group/balance.ts';
import type { Applicant } from '../../src/runtime/group/units.ts';

describe('the balance', () => {
  const groupsOf = (sizes: number[]) => sizes.map((size, g) => Array.from({ length: size }, (_, p) => `${g}/${p}`));
  const running = (shares: Iterable<[string, string[]]>) =>
    new Map([...shares].map(([id, tasks]) => [id, { running: tasks, stored: {} }]));
  const spread = (counts: number[]) => Math.max(...counts) - Math.min(...counts);

  it('gives out every task once, evenly, and moves none while the members stay the same', () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 });
    fc.assert(
      fc.property(
        sizes,
        fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 4 }),
        (counts, memberships) => {
          const groups = groupsOf(counts);
          let shares = new Map<string, string[]>();
          for (const size of memberships) {
            shares = balance(
              groups,
              running(Array.from({ length: size }, (_, i) => [`m${i}`, shares.get(`m${i}`) ?? []])),
            );
            const lists = [...shares.values()];
            expect(lists.flat().sort()).toEqual(groups.flat().sort());
            for (const tasks of [groups.flat(), ...groups]) {
              expect(
                spread(lists.map((list) => list.filter((task) => tasks.includes(task)).length)),
              ).toBeLessThanOrEqual(1);
            }
            expect(balance(groups, running([...shares].reverse()))).toEqual(shares);
          }
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  });

  it('gives a task that must move to the disk with the most of its state', () => {
    const members = new Map([
      ['old', { running: ['0/0', '0/1', '0/2'], stored: { '0/0': 9, '0/1': 9, '0/2': 9 } }],
      ['fresh', { running: [], stored: {} }],
      ['back', { running: [], stored: { '0/0': 8 } }],
    ]);
    expect(balance(groupsOf([3]), members).get('back')).toEqual(['0/0']);
  });
});

const part = (name: string, tasks: number, inputs = [name], changelogs: string[] = []) => ({
  name,
  tasks,
  inputs,
  changelogs,
});
const PARTS = [part('in', 4), part('sum', 6, ['shuffle'], ['sum'])];
const STATEFUL = Array.from({ length: 6 }, (_, partition) => `sum/${partition}`);

/** A member that does as it is told. */
function applicant(overrides: Partial<Applicant> = {}) {
  const member = {
    parts: PARTS,
    running: [],
    stored: {},
    held: [],
    warm: [],
    standbys: 0,
    leaving: false,
    ...overrides,
  };
  return { ...member, standby: [] as string[] };
}
type Member = ReturnType<typeof applicant>;

/** One rebalance, after which every copy has caught up. Says whether anything changed. */
function rebalance(members: Member[]) {
  const before = JSON.stringify(members);
  for (const [i, { active, standby, targets }] of assignTasks(members).entries()) {
    const stored = { ...members[i].stored, ...Object.fromEntries([...active, ...standby].map((id) => [id, 9])) };
    Object.assign(members[i], { held: active, standby, running: targets, warm: [...active, ...standby], stored });
  }
  return JSON.stringify(members) !== before;
}

function settle(members: Member[]) {
  for (let rounds = 0; rebalance(members); rounds++) expect(rounds).toBeLessThan(8);
  return members;
}

describe('the assignor', () => {
  it('moves a task only to a warm member and through a round without owner, and comes to rest even, with all standbys', () => {
    const events = fc.array(fc.tuple(fc.constantFrom('join', 'join', 'leave', 'die'), fc.nat(), fc.nat(4)), {
      maxLength: 10,
    });
    fc.assert(
      fc.property(fc.nat(3), fc.integer({ min: 1, max: 3 }), events, (standbys, racks, history) => {
        let members = settle([applicant({ standbys, rack: '0' })]);
        const step = () => {
          const before = structuredClone(members);
          const changed = rebalance(members);
          for (const [i, { held }] of members.entries()) {
            const others = before.filter((_, j) => j !== i);
            for (const id of held) expect(others.flatMap((other) => other.held)).not.toContain(id);
            const revoked = before[i].held.filter((id) => STATEFUL.includes(id) && !held.includes(id));
            if (others.every(({ leaving }) => leaving)) continue;
            for (const id of revoked) expect(others.flatMap(({ warm }) => warm)).toContain(id);
          }
          members = members.filter(({ leaving, held }) => !leaving || held.length > 0);
          return changed;
        };
        for (const [event, which, rounds] of history) {
          const staying = members.filter(({ leaving }) => !leaving);
          const victim = staying[which % staying.length];
          if (event === 'join') members.push(applicant({ standbys, rack: String(which % racks) }));
          else if (staying.length > 1 && event === 'leave') victim.leaving = true;
          else if (staying.length > 1) members = members.filter((member) => member !== victim);
          for (let round = 0; round < rounds; round++) step();
        }
        for (let rounds = 0; step(); rounds++) expect(rounds).toBeLessThan(10);

        const loads = members.map(({ held }) => held.length);
        expect([loads.reduce((a, b) => a + b), Math.max(...loads) - Math.min(...loads) <= 1]).toEqual([10, true]);
        for (const id of STATEFUL) {
          const copies = members.filter(({ held, standby }) => held.includes(id) || standby.includes(id));
          const racksOf = (some: Member[]) => new Set(some.map(({ rack }) => rack)).size;
          expect(copies).toHaveLength(Math.min(standbys + 1, members.length));
          expect(racksOf(copies)).toBe(Math.min(standbys + 1, racksOf(members)));
        }
      }),
      { seed: 1, numRuns: 400 },
    );
  });

  it("gives a dead member's tasks to their standbys at once, whatever the balance", () => {
    const [dead, ...members] = settle(Array.from({ length: 4 }, () => applicant({ standbys: 1 })));
    const heirs = dead.held
      .filter((id) => STATEFUL.includes(id))
      .map((id) => [id, members.find(({ standby }) => standby.includes(id))] as const);
    rebalance([...members, applicant({ standbys: 1 })]);
    expect(heirs.length).toBeGreaterThan(0);
    for (const [id, heir] of heirs) expect(heir?.held).toContain(id);
  });

  it('gives a partition of sub-topologies that a release has merged to one member, and never back for balance', () => {
    const apart = [part('a', 4, ['a'], ['a']), part('b', 4)];
    const merged = [part('a', 4, ['a', 'b'], ['a', 'both'])];
    const members = settle([applicant({ parts: apart }), applicant({ parts: apart })]);
    members.push(applicant({ parts: merged }));
    for (let round = 0; round < 5; round++) {
      rebalance(members);
      const partitions = members[2].held.map((id) => id.slice(-1));
      for (const id of [...members[0].held, ...members[1].held]) expect(partitions).not.toContain(id.slice(-1));
    }
    const upgraded = members[2].held;
    expect([upgraded.length > 0, members[0].held.length + members[1].held.length]).toEqual([
      true,
      8 - 2 * upgraded.length,
    ]);
    settle([...members, ...Array.from({ length: 6 }, () => applicant({ parts: apart }))]);
    expect(members[2].held).toEqual(upgraded);
  });
});
