import { readFileSync } from 'node:fs';

/** Linux reports times in hundredths of a second, whatever the kernel's own tick. */
const TICKS_A_SECOND = 100;

export interface Usage {
  /** Of all its threads, user and system. */
  readonly cpuSeconds: number;
  /** The most that it has had resident, in MiB. */
  readonly peakMegabytes: number;
}

/** What a process has used so far, or undefined once it has ended. */
export function usageOf(pid: number | undefined): Usage | undefined {
  try {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11).map(Number);
    const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
    return peak ? { cpuSeconds: (user + system) / TICKS_A_SECOND, peakMegabytes: Number(peak[1]) / 1024 } : undefined;
  } catch {
    return undefined;
  }
}

/** The time that a hypervisor has given to other machines. When it grows, figures are noisy. */
export function stolenSeconds(): number {
  return Number(readFileSync('/proc/stat', 'utf8').split(/\s+/)[8]) / TICKS_A_SECOND;
}
