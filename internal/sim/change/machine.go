package change

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// machine is one key, with its disk and at times its process.
type machine struct {
	*host.Host
	machinePlan
	number  int
	address string

	commissioned bool // its operator has started it, and restarts it after a crash
	asleep       bool
	retired      bool
	// term is the latest that it has entered, and movedAt when it last started or entered one.
	term    int
	movedAt time.Duration
	// ceremony is the candidate whose group keys this process has asked for.
	ceremony epochs.Attempt
}

func (m *machine) honest() bool { return m.role == honest }

// running reports whether the machine has a process that has not stopped.
func (m *machine) running() bool { return m.Up() && m.Member.Err() == nil }

func (r *run) machinesOf(list *epoch.List) (machines []*machine) {
	for _, number := range numbersOf(list) {
		machines = append(machines, r.machines[number])
	}
	return machines
}

func (r *run) buildMachines() {
	r.network = newNetwork(len(r.plans))
	for number, plan := range r.plans {
		m := &machine{machinePlan: plan, number: number, address: r.entry(number, 0).Address}
		m.Host, r.machines = host.New(r.hostConfig(m)), append(r.machines, m)
	}
}

// maxAbsent is how many keys a list may have that no machine has.
const maxAbsent = 2

func (r *run) hostConfig(m *machine) host.Config {
	config := host.Config{
		Clock: &r.clock, Random: r.Rand, Peers: len(r.plans) + maxAbsent, Member: r.memberConfig(m), Drift: pick(r.dice, 0, 0, r.IntN(50)),
		SyncTime: func(member.Worker) time.Duration { return r.upTo(r.syncTime) },
	}
	if r.lag > 0 {
		config.Lag = func() time.Duration { return r.upTo(r.lag) }
	}
	if m.honest() {
		config.AfterStep = func() { r.watch(m) }
		config.OnPause = func(peer int) { r.checker.Paused(m.number, peer) }
		config.OnRefusal = func(peer int, err error) { r.checker.Blamed(m.number, peer, "sent a bad frame: "+err.Error()) }
	}
	return config
}

func (r *run) memberConfig(m *machine) member.Config {
	rules, _ := keyring.RulesOf(r.lists[0]) // which has stand-in keys
	config := member.Config{
		Self: m.number, Rules: rules, Signer: keyring.SecretsIn(nil, m.number).Signer, Network: outlet{r, m},
		Settings: r.settings, Limits: r.limits, NeverRestored: !r.greetings || !m.honest(),
		Membership: member.Membership{
			First: r.lists[0], Key: keyring.Key(m.number), RulesOf: keyring.RulesOf, NumberOf: keyring.Machine,
			SharesOf: func(list *epoch.List) vote.ShareSigner { return keyring.SecretsIn(list, m.number).Shares },
		},
	}
	config.OnEpochs = func() { r.clock.After(0, func() { r.noteEpochs(m) }) }
	if m.honest() {
		config.OnFault = func(position int, fault string) {
			if m.Up() { // as it recovers, it only repeats itself
				r.checker.Blamed(m.number, m.Member.Seat().Peers[position], fault)
			}
		}
	}
	for _, configure := range r.configuring {
		configure(m, &config)
	}
	return config
}

// commission starts a machine for the first time, with the current cluster file.
func (r *run) commission(m *machine) {
	if !m.commissioned && m.role != dead {
		m.commissioned = true
		r.giveCurrentFile(m)
		r.start(m)
	}
}

func (r *run) giveCurrentFile(m *machine) {
	m.Reconfigure(func(c *member.Config) { c.Links = slices.Clone(r.links) })
}

// start starts a machine, unless it is up or is meant to stay down.
func (r *run) start(m *machine) {
	if m.Up() || !m.commissioned || m.asleep || m.retired {
		return
	}
	r.tell("member %d starts", m.number)
	m.movedAt, m.ceremony = r.clock.Now(), epochs.Attempt{}
	r.checker.Restarting(m.number)
	switch err := m.Start(); {
	case errors.Is(err, member.ErrRetired):
		r.retire(m)
	case err != nil && m.honest():
		r.checker.Failed(m.number, err)
	case err == nil:
		r.checker.Restarted(m.number)
		for _, started := range r.started {
			started(m)
		}
		r.noteEpochs(m)
	}
}

// stop ends a machine's process. It must be an event of its own.
func (r *run) stop(m *machine) {
	if !m.Up() {
		return
	}
	m.Crash()
	r.tendLinks(m)
	for _, stopped := range r.stopped {
		stopped(m)
	}
}

func (r *run) retire(m *machine) {
	r.tell("member %d retires", m.number)
	if m.retired = true; m.honest() {
		r.counts.Retirements++
		r.changes.Retired(m.number)
	}
	r.stop(m)
}

// noteEpochs does what a node does when its member's epoch, contacts or candidate change.
func (r *run) noteEpochs(m *machine) {
	if !m.Up() {
		return
	}
	if errors.Is(m.Member.Err(), member.ErrRetired) {
		r.retire(m)
		return
	}
	r.tendLinks(m)
	c, found := m.Member.Candidate()
	if !found || !r.threshold || m.ceremony == (epochs.Attempt{Digest: c.List.Digest(), Since: c.Since}) {
		return
	}
	m.ceremony = epochs.Attempt{Digest: c.List.Digest(), Since: c.Since}
	group := fmt.Appendf(nil, "group %d.%d", c.List.Epoch, c.Since)
	r.clock.After(r.upTo(6*r.bound), func() { m.Do(func(now time.Duration) { m.Member.SetGroup(now, c, group) }) })
}

// watch runs after each step of an honest machine.
func (r *run) watch(m *machine) {
	if err := m.Member.Err(); err != nil && !errors.Is(err, member.ErrRetired) {
		r.checker.Failed(m.number, err)
		return
	}
	r.watchLog(m)
	latest := m.Member.Epoch()
	for m.term < latest.Term {
		r.enter(m, latest.At(m.term+1).Link)
	}
	if m.Member.TookOver() {
		r.changes.TookOver(m.number, latest.Term)
	}
	for _, stepped := range r.stepped {
		stepped(m)
	}
}

func (r *run) watchLog(m *machine) {
	r.checker.Starts(m.number, m.Member.LogFirst(), m.Member.LogHead().Size)
	for head := m.Member.LogHead(); r.checker.Shown(m.number) < head.Size && r.checker.Violation() == nil; {
		page, err := m.Member.ReadLog(head, r.checker.Shown(m.number)+1, 1+r.IntN(8))
		if err != nil {
			r.checker.Failed(m.number, err)
		}
		for _, e := range page {
			r.checker.Entry(m.number, e.Index, e.Data)
		}
	}
}

func (r *run) enter(m *machine, link *epoch.Link) {
	m.term, m.movedAt = m.term+1, r.clock.Now()
	r.tell("member %d enters term %d, after height %d", m.number, m.term, link.Height)
	r.changes.Entered(m.number, m.term, check.Transition{
		List: nameOf(link.Next), Members: numbersOf(link.Next), Signed: string(link.Message()), Size: link.Size, Root: link.Root,
	})
	if m.term > r.term() {
		r.lists, r.links = append(r.lists, link.Next), append(r.links, link)
	}
}

func nameOf(list *epoch.List) string {
	digest := list.Digest()
	return string(digest[:])
}
