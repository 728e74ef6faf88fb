package fault

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/bits"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/types"
)

// ledger is a state machine that shows each of its states to the checker. The liars'
// ledgers all make the same false snapshots.
type ledger struct {
	run    *run
	member int
	state  check.State
}

// ledgerCopies makes a snapshot take several parts, with the smallest unit.
const ledgerCopies = 16

func (l *ledger) Apply(entry api.Entry) any {
	if entry.Index != l.state.Index+1 && !l.run.faulty[l.member] {
		l.run.Checker.Misapplied(l.member, "applies entry %d after entry %d", entry.Index, l.state.Index)
	}
	if l.state = l.state.After(entry.Data); !l.run.faulty[l.member] {
		l.show()
	} else if l.run.Clock.Now() >= l.run.app.liesFrom {
		l.state.Hash[0]++
	}
	return l.state
}

// show waits for the end of the step, by when the checker has seen the member's new entries.
func (l *ledger) show() {
	state := l.state
	l.run.Clock.After(0, func() { l.run.Checker.Reached(l.member, state) })
}

func (l *ledger) Snapshot() (io.WriterTo, error) {
	encoded, err := binary.Append(nil, binary.BigEndian, l.state)
	if !l.run.faulty[l.member] {
		l.run.noteSnapshot(l.member, l.state.Index)
	}
	return bytes.NewReader(bytes.Repeat(encoded, ledgerCopies)), err
}

func (l *ledger) Restore(snapshot io.Reader) error {
	for range ledgerCopies {
		if err := binary.Read(snapshot, binary.BigEndian, &l.state); err != nil || l.run.faulty[l.member] {
			return err
		}
		l.show()
	}
	l.run.counts.Restores++
	if l.run.snapshots[l.state.Index]>>l.member&1 == 0 {
		l.run.counts.StateSyncs++
	}
	return nil
}

// noteSnapshot allows a trim once the liars could make up a quorum of equal snapshots.
func (r *run) noteSnapshot(i int, index uint64) {
	r.counts.Snapshots++
	r.snapshots[index] |= 1 << i
	if r.app.settings.Trim && bits.OnesCount(r.snapshots[index])+len(r.liars) >= r.audit.rules.Quorum() {
		r.Checker.AllowTrim(index + 1)
	}
}

// addAppTo sets up one machine as the run's plan says.
func (r *run) addAppTo(config *host.Config, i int) {
	if r.app == nil {
		return
	}
	if config.ClockError = r.app.clockErrors[i]; !r.faulty[i] {
		config.Member.Validity = r.app.validity(i)
		config.Member.OnAppStop = func(why error) { r.Checker.Misapplied(i, "stops serving its application: %v", why) }
	}
	if r.app.settings.Every > 0 {
		config.Member.App = r.app.settings
		config.NewApp = func() types.StateMachine { return &ledger{run: r, member: i} }
	}
}

func (r *run) scheduleApp() {
	if r.app == nil {
		return
	}
	for _, plan := range r.app.reads {
		r.Clock.At(plan.at, func() { r.read(plan.member) })
	}
}

// crashAtAppStep now and then crashes a member as it applies entries or changes its snapshots.
func (r *run) crashAtAppStep(i int, w member.Worker) {
	if (w == member.Applier || w == member.SnapshotWriter) && r.stormy() && r.happens(r.app.writeCrashRate) {
		r.crashAfter(r.upTo(r.syncTime), i)
	}
}

// read passes a barrier, unless the member is down or crashes meanwhile.
func (r *run) read(i int) {
	h, s, before := r.Hosts[i], log.PrepareBarrier(), r.Checker.LogLength()
	if !h.Up() {
		return
	}
	r.reading[i]++
	if err := h.Append(s, func() {
		r.Checker.Read(i, before, s.Indexes[0])
		r.reading[i]--
		r.counts.Reads++
	}); err != nil {
		r.Checker.Failed(i, err)
	}
}

// appsLevel reports whether every read has ended, and every application has every entry.
func (r *run) appsLevel(late bool) bool {
	if r.app == nil {
		return true
	}
	for _, i := range r.Honest {
		status := r.Hosts[i].Member.Status().App
		if r.reading[i] > 0 || status.Running && status.Applied < r.Checker.LogLength() {
			if late {
				r.Checker.Unfinished("member %d has %d reads that never end, and its application stays at %+v", i, r.reading[i], status)
			}
			return false
		}
	}
	for index := uint64(1); r.app.checked && index <= r.Checker.LogLength(); index++ {
		if data := []byte(r.Checker.EntryAt(index)); isLiars(data) {
			r.Checker.Forbidden(index, data)
		}
	}
	return true
}

// stampProved has one member prove the author and time of the last entry that it keeps.
func (r *run) stampProved(late bool) bool {
	if r.app == nil {
		return true
	}
	i := r.Honest[0]
	h := r.Hosts[i]
	head := h.Member.LogHead()
	if head.Size < h.Member.LogFirst() {
		return true
	}
	var encoded []byte
	h.Do(func(time.Duration) { encoded, _ = h.Member.ProveStamp(head.Size) })
	if encoded == nil {
		if late {
			r.Checker.Unfinished("member %d never proves the author and time of entry %d", i, head.Size)
		}
		return false
	}
	page, err := h.Member.ReadLog(head, head.Size, 1)
	var p proof.StampProof
	if err == nil {
		p, err = proof.DecodeStampProof(encoded)
	}
	if err == nil {
		err = p.Check(r.audit.rules, head.Size, page[0].Data, max(0, page[0].Time.UnixMilli())) // a liar may begin the log with no time
	}
	if err != nil {
		r.Checker.Unproved(i, head.Size, err)
	}
	return true
}
