package member

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// This file trims the member's own log, by the rules of docs/trimming.md. Once the members
// have agreed, it builds the base, offers that to its peers, starts the log from it, and
// sweeps the store.

// trimWait is for how many delays a member keeps the heights below a base that it has built,
// so that a peer which is only just behind need not skip.
const trimWait = 10

// trimming is a member's share of trimming the log.
type trimming struct {
	hold   uint64        // the lowest index that must stay, or 0
	agreed uint64        // the index up to which the durable log lets the members trim
	first  atomic.Uint64 // the lowest index that users see

	pending  []pendingBase // those above the machine's, by rising height
	builtFor uint64        // the value of agreed for which there is a base, or a builder
	builder  *log.BaseBuilder
	wakeAt   time.Duration

	sweep     *archive.Trim
	save      func(archive.Passing) (int, error)
	sweptFor  uint64 // the height of the base for which the last sweep began
	sweepNext bool   // building and sweeping take turns
}

type pendingBase struct {
	*log.Base
	startAt time.Duration
}

// HoldLog keeps the entries from an index on at this member, whatever the members agree
// to trim. Zero lets go. A hold is not stored, so the host sets it after Open and before
// it begins any job. It brings back nothing that has been removed, and a member whose
// peers have trimmed entries that it never had still skips those.
func (m *Member) HoldLog(from uint64) {
	if from == m.trim.hold {
		return
	}
	if m.trim.hold, m.trim.wakeAt = from, m.now; m.showFirst() {
		m.config.OnLog()
	}
}

// LogFirst returns the lowest index that the log keeps. Look again after OnLog. It may run
// beside any other call.
func (m *Member) LogFirst() uint64 { return m.trim.first.Load() }

// refuseTrimmed returns an *api.TrimmedError for an index below LogFirst.
func (m *Member) refuseTrimmed(index uint64) error {
	if first := m.LogFirst(); index < first && first > 1 {
		return &api.TrimmedError{First: first}
	}
	return nil
}

// ApproveTrim gives this member's approval to trimming the entries below an index, which
// must all be in its log. Once the approval is in the log and durable, done hears why it had
// no effect, or nil. That must not call the member.
func (m *Member) ApproveTrim(now time.Duration, before uint64, done func(error)) error {
	if !m.enter(now) {
		return api.ErrClosed
	}
	if err := log.CheckTrim(before, m.log.head.Size); err != nil {
		return err
	}
	if err := m.mayTrimBefore(before); err != nil {
		return err
	}
	return m.submit(log.TrimRecord, log.TrimApproval(before), done)
}

// removable returns the index up to which this member may let entries go.
func (t *trimming) removable() uint64 {
	if t.hold > 0 {
		return min(t.agreed, t.hold-1)
	}
	return t.agreed
}

// showFirst reports whether LogFirst has changed.
func (m *Member) showFirst() bool {
	first := 1 + max(m.log.machine.Base().Size, m.trim.removable(), m.skip.installing)
	return m.trim.first.Swap(first) != first
}

// noteTrimmed is for when all that the machine has settled is durable.
func (m *Member) noteTrimmed() {
	t := &m.trim
	if agreed := m.log.machine.Trimmed(); agreed != t.agreed {
		t.agreed, t.wakeAt = agreed, m.now
	}
	m.showFirst()
}

// bases returns those that we offer, by rising height.
func (m *Member) bases() (bases []*log.Base) {
	if own := m.log.machine.Base(); own.Height > 0 {
		bases = append(bases, own)
	}
	for _, p := range m.trim.pending {
		bases = append(bases, p.Base)
	}
	return bases
}

// tendTrim starts the log from the latest base that has waited long enough.
func (m *Member) tendTrim() {
	t := &m.trim
	if t.wakeAt > m.now || m.skip.installing > 0 {
		return
	}
	t.wakeAt = Never
	due := 0
	for ; due < len(t.pending) && t.pending[due].Size <= t.removable(); due++ {
		if at := t.pending[due].startAt; at > m.now {
			t.wakeAt = at
			break
		}
	}
	if due > 0 {
		m.log.machine.StartFrom(t.pending[due-1].Base)
		t.pending = slices.Delete(t.pending, 0, due)
		m.startedFromBase()
	}
}

func (m *Member) trimWake() time.Duration {
	if m.skip.installing > 0 {
		return m.baseExchange.wakeAt
	}
	return min(m.trim.wakeAt, m.skip.wakeAt, m.baseExchange.wakeAt)
}

func (m *Member) startedFromBase() {
	m.log.decisions.Forget(m.log.machine.Base())
	m.engine.Forget()
	m.offerBases()
}

func (m *Member) mustBuild() bool { return m.trim.builder != nil || m.trim.agreed > m.trim.builtFor }

func (m *Member) mustSweep() bool {
	return m.trim.sweep != nil || m.log.machine.Base().Height > m.trim.sweptFor
}

func (m *Member) trimHasWork() bool { return m.mustBuild() || m.mustSweep() }

// Trimming reports whether the member has yet to remove something that the members have
// agreed to trim, and that no hold keeps.
func (m *Member) Trimming() bool {
	t := &m.trim
	return m.trimHasWork() || m.busy[Trimmer] || len(t.pending) > 0 && t.pending[0].Size <= t.removable()
}

const trimFailure = "trimming the ordered log"

func (m *Member) beginTrimStep() (job *Job) {
	t, err := &m.trim, error(nil)
	if t.sweepNext = !t.sweepNext; m.mustSweep() && (t.sweepNext || !m.mustBuild()) {
		job, err = m.beginSweepStep()
	} else {
		job, err = m.beginBuildStep()
	}
	if err != nil {
		m.FailLog(err)
	}
	return job
}

func (m *Member) beginBuildStep() (*Job, error) {
	t := &m.trim
	if t.builder == nil {
		if err := m.newBuilder(); t.builder == nil {
			return nil, err
		}
	}
	builder := t.builder
	var base *log.Base
	step := func() (err error) {
		base, err = builder.Step()
		return err
	}
	return diskJob(trimFailure, step, func() {
		if base != nil && t.builder == builder { // unless we have skipped meanwhile
			t.builder = nil
			m.addBase(base)
		}
	}), nil
}

// newBuilder makes none if the latest base is the one for the agreed index.
func (m *Member) newBuilder() error {
	t, machine := &m.trim, m.log.machine
	latest := machine.Base()
	if len(t.pending) > 0 {
		latest = t.pending[len(t.pending)-1].Base
	}
	if t.builtFor = t.agreed; t.agreed <= latest.Size {
		return nil
	}
	height, err := machine.BaseHeight(t.agreed)
	if err != nil || height <= latest.Height {
		return err
	}
	e := m.log.epoch.OfHeight(height)
	builder, err := machine.BuildBase(latest, height, e.Term, e.After())
	if err == nil {
		t.builder = builder
	}
	return err
}

// addBase keeps the oldest pending base when there are too many. Otherwise a member whose
// hold lags behind would never reach one.
func (m *Member) addBase(base *log.Base) {
	t := &m.trim
	if len(t.pending) == vouched.MaxOffers-1 {
		t.pending = slices.Delete(t.pending, 1, 2)
	}
	t.pending, t.wakeAt = append(t.pending, pendingBase{base, m.now + trimWait*m.config.Delay}), m.now
	m.offerBases()
}

// beginSweepStep may begin before the base is durable, as each step starts with a sync.
func (m *Member) beginSweepStep() (*Job, error) {
	t, l := &m.trim, &m.log
	if t.sweep == nil {
		t.sweptFor = l.machine.Base().Height
		sweep, err := l.machine.Sweep(l.epoch.OfHeight(t.sweptFor).Rules.Quorum())
		trim, failure := l.archive.BeginTrim(sweep.End())
		if err = errors.Join(err, failure); err != nil {
			return nil, err
		}
		t.sweep, t.save = trim, l.store.Saver(sweep)
	}
	trim, save, done := t.sweep, t.save, false
	step := func() (err error) {
		done, err = trim.Step(save)
		return err
	}
	return diskJob(trimFailure, step, func() {
		if done {
			t.sweep, t.save = nil, nil
		}
	}), nil
}
