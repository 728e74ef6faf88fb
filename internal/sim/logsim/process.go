package logsim

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/log/logstore"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/member"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

// process is one member: an engine, and the log above it.
type process struct {
	*member.Member
	world *world
	id    int
	faces []*face // a two-faced member runs two logs under one key
	owed  int     // appends that it has taken and not answered
	liar
}

// face does for a machine what package driver does in production.
type face struct {
	*process
	number int
	disk   *memstore.Archive

	machine *log.Machine
	syncing bool
	wakeAt  time.Duration
	proven  uint64
}

func newProcess(w *world, id int) *process {
	p := &process{world: w, id: id, liar: newLiar(w, id)}
	p.Member = member.New(member.Config{
		Clock: &w.clock,
		Engine: questions.Config{
			Self:            id,
			Rules:           w.ring.Rules,
			Signer:          w.ring.Secrets[id].Signer,
			Shares:          w.ring.Secrets[id].Shares,
			Network:         votePort{w.network, id},
			OnDecide:        p.decided,
			Delay:           expectedDelay,
			CoordinatorFrom: 10,
			MaxPending:      1,
			NeverRestored:   true,
		},
		SyncTime:  w.syncTime,
		Verify:    w.verify,
		AfterStep: p.step,
	})
	p.faces = []*face{{process: p, disk: memstore.NewArchive(1)}}
	if p.lies&TwoFaced != 0 {
		p.faces = append(p.faces, &face{process: p, number: 1, disk: memstore.NewArchive(1)})
	}
	return p
}

// syncTime is now and then long before the calm, so that crashes fall within syncs.
func (w *world) syncTime() time.Duration {
	if w.clock.Now() < w.Calm && w.random.IntN(8) == 0 {
		return between(w.random, 0, expectedDelay)
	}
	return between(w.random, expectedDelay/100, expectedDelay/25)
}

func (p *process) honest() bool { return p.lies == 0 }

// mustNot reports whether there is no error. One at an honest member ends the run.
func (p *process) mustNot(err error) bool {
	if err != nil && p.honest() {
		p.world.checker.fail("integrity", "member %d: %v", p.id, err)
	}
	return err == nil
}

func (p *process) start() {
	if p.Up() || p.dead {
		return
	}
	w := p.world
	for _, f := range p.faces {
		machine, err := log.New(log.Config{
			Self:     p.id,
			Rules:    w.ring.Rules,
			Signer:   w.ring.Secrets[p.id].Signer,
			Store:    logstore.New(f.disk),
			Delay:    expectedDelay,
			Pipeline: w.Pipeline,
			Window:   w.Window,
		})
		if !p.mustNot(err) {
			return
		}
		*f = face{process: p, number: f.number, disk: f.disk, machine: machine, wakeAt: log.Never}
	}
	if p.honest() {
		w.checker.restarted(p.id, p.faces[0].read(1, p.faces[0].machine.Head()))
	}
	p.mustNot(p.Start())
	w.network.refresh()
}

func (p *process) crash() {
	if !p.Up() {
		return
	}
	p.Crash(p.world.random)
	for _, f := range p.faces {
		f.disk.Crash(p.world.random)
		if p.world.Forgetful {
			f.disk = memstore.NewArchive(1)
		}
	}
	p.owed = 0
	p.world.network.refresh()
}

func (p *process) linkChanged(peer int, up bool) {
	if !p.Up() {
		return
	}
	for _, f := range p.faces {
		if up {
			f.machine.LinkUp(peer)
		} else {
			f.machine.LinkDown(peer)
		}
	}
	if up {
		p.LinkUp(peer)
	} else {
		p.LinkDown(peer)
	}
}

func (p *process) decided(key vote.Key, outcome questions.Outcome) {
	if p.honest() && !outcome.Value {
		p.world.result.Rejected++
	}
	if slot, ok := log.SlotOf(key); ok {
		for _, f := range p.faces {
			f.machine.Decided(slot, outcome.Value)
		}
	}
}

// append calls answered, if it is set, when an honest member acknowledges.
func (p *process) append(entries []api.NewEntry, answered func()) {
	p.Do(func(time.Duration) {
		if p.honest() {
			p.world.checker.appended(entries)
			p.owed++
		}
		for _, f := range p.faces {
			s, err := log.Prepare(f.disguise(entries))
			if !p.mustNot(err) {
				return
			}
			s.Token = func() {
				p.owed--
				p.world.checker.acknowledged(p.id, entries, s.Indexes)
				answered()
			}
			p.mustNot(f.machine.Append(s))
		}
	})
}

func (p *process) receive(from int, frame []byte) {
	rules := p.world.ring.Rules
	sender := p.world.processes[from] // only a liar's frame may be refused
	p.Do(func(time.Duration) {
		for _, f := range p.faces {
			message, err := log.Parse(rules, frame)
			if !sender.mustNot(err) || !f.machine.Admit(from, message) {
				continue
			}
			if checked, err := log.Check(rules, from, message); sender.mustNot(err) {
				f.machine.Receive(checked)
			}
		}
	})
}

// step runs after every event at the member.
func (p *process) step() {
	p.mustNot(p.Engine.Err())
	for busy := true; busy; {
		busy = false
		for _, f := range p.faces {
			if !f.syncing && (f.machine.Dirty() || f.machine.NextWake() <= p.Now()) {
				f.flush()
				busy = true
			}
		}
	}
}

func (f *face) flush() {
	out, err := f.machine.Flush(f.Now())
	if !f.mustNot(err) {
		f.syncing = true // for good
		return
	}
	if wake := f.machine.NextWake(); wake < f.wakeAt {
		f.wakeAt = wake
		f.At(f.ClockTime(wake), func(time.Duration) {
			if f.wakeAt == wake {
				f.wakeAt = log.Never
				f.flushAgain()
			}
		})
	}
	if !out.Sync {
		f.release(out)
		return
	}
	f.syncing = true
	appended, _ := f.disk.Size()
	f.At(f.world.clock.Now()+f.world.syncTime(), func(time.Duration) {
		f.disk.SyncTo(appended)
		f.syncing = false
		f.release(out)
		if f.wakeAt == log.Never && f.machine.NextWake() != log.Never {
			f.flushAgain()
		}
	})
}

// flushAgain follows a timer. The machine may by now want a later one, which only
// a flush schedules.
func (f *face) flushAgain() {
	if !f.syncing {
		f.flush()
	}
}

func (f *face) release(out log.Output) {
	for _, frame := range out.Frames {
		f.send(frame)
	}
	if len(out.Proposals) > 0 {
		proposals := make([]questions.Proposal, len(out.Proposals))
		for i, p := range out.Proposals {
			proposals[i] = questions.Proposal{Key: p.Slot.Key(), Value: f.twist(p.Accept), Fallback: true}
		}
		_, err := f.Engine.Propose(f.Now(), proposals)
		f.mustNot(err)
	}
	for _, slot := range out.Wants {
		f.Engine.Want(f.Now(), slot.Key())
		if outcome, err := f.Engine.Outcome(slot.Key()); err == nil {
			f.machine.Decided(slot, outcome.Value)
		}
	}
	if f.proven = out.Proven; f.honest() {
		checker := &f.world.checker
		checker.extended(f.id, f.read(uint64(checker.shown[f.id])+1, out.Head))
		for _, s := range out.Ordered {
			s.Token.(func())()
		}
	}
}

func (f *face) send(frame log.Frame) {
	w := f.world
	if f.honest() {
		w.result.Frames[log.KindOf(frame.Payload)]++
		w.checker.sent(f.id, frame.Payload)
	}
	for to, receiver := range w.processes {
		if to == frame.To || frame.To == log.Everyone && to != f.id {
			if payload := f.tamper(to, frame.Payload); payload != nil {
				w.network.carry(f.id, to, func() { receiver.receive(f.id, payload) })
			}
		}
	}
}

func (f *face) read(from uint64, head log.Head) (all []api.Entry) {
	for from <= head.Size {
		page, err := log.Read(logstore.New(f.disk), len(f.world.processes), head, from, 1+f.world.random.IntN(8))
		if !f.mustNot(err) {
			break
		}
		all, from = append(all, page...), from+uint64(len(page))
	}
	return all
}
