package member

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// This file takes a member whose peers have trimmed what it lacks to the base that t+1
// members of the latest epoch offer.

// A member skips only once its log has stood still for so many delays below such a base,
// as its readers would miss entries that it could still have got.
const (
	skipWait = 2 // if t+1 peers say that their logs start beyond ours
	// doubtWait is for when fewer do, as liars may claim heights that they will never serve.
	doubtWait = 50
)

type skipping struct {
	sources *epochs.Epoch
	fetcher *log.BaseFetcher // nil until some peer offers a base
	wakeAt  time.Duration

	height  uint64        // of our log, when we last looked
	behind  bool          // a base above that is vouched for
	since   time.Duration // both have been so
	fetched *log.Base     // that waits for the LogWriter
	// installing is the size of the base that the LogWriter is installing, or 0.
	installing uint64
}

func (s *skipping) forget(peer int) {
	if s.fetcher != nil && s.sources.Position(peer) >= 0 {
		s.fetcher.Forget(s.sources.Position(peer))
		s.wakeAt = 0
	}
}

// chooseSources has the fetcher believe the members of the latest epoch alone.
func (m *Member) chooseSources() {
	s, latest := &m.skip, m.Epoch()
	if s.sources == latest {
		return
	}
	s.sources, s.fetched, s.wakeAt = latest, nil, m.now
	s.fetcher = log.NewBaseFetcher(m.log.store, latest.Rules.Members, latest.Rules.Tolerated(), m.config.Delay)
	for position, peer := range latest.Peers {
		s.fetcher.Hear(position, m.basePeer(peer).offers)
	}
}

func (m *Member) hearOffers(from int) {
	m.chooseSources()
	if s := &m.skip; s.sources.Position(from) >= 0 {
		s.fetcher.Hear(s.sources.Position(from), m.basePeer(from).offers)
		s.wakeAt = m.now
	}
}

func (m *Member) takePart(from int, reply *vouched.Reply) {
	if s := &m.skip; s.sources == m.Epoch() && s.sources.Position(from) >= 0 {
		if err := s.fetcher.Take(m.now, s.sources.Position(from), reply); err != nil {
			m.FailLog(err)
		}
		s.wakeAt = m.now
	}
}

func (m *Member) tendSkip() {
	s, height := &m.skip, m.log.machine.Head().Height
	if s.fetcher == nil || s.installing > 0 {
		s.wakeAt = Never
		return
	}
	if m.chooseSources(); s.wakeAt > m.now && height == s.height {
		return
	}
	best, found := s.fetcher.Best(height + 1)
	if height != s.height || !s.behind {
		s.since = m.now
	}
	s.height, s.behind, s.wakeAt, s.fetched = height, found, Never, nil
	target, active := s.fetcher.Target()
	if active && (target.Rank <= height || !s.fetcher.Done() && s.fetcher.Stale()) {
		s.fetcher.End()
		active = false
	}
	if !active && found {
		if s.wakeAt = s.since + m.patienceBeforeSkip(); s.wakeAt > m.now {
			return
		}
		s.fetcher.Begin(best, m.log.machine.Table())
	}
	var asks []vouched.Ask
	asks, s.wakeAt = s.fetcher.Due(m.now)
	for _, ask := range asks {
		m.sendBase(s.sources.Peers[ask.To], ask.Request, false)
	}
	// The epoch link to a later term is on its way, and brings other sources.
	if base := s.fetcher.Fetched(); base != nil && base.Term <= s.sources.Term {
		s.fetched = base
	}
}

func (m *Member) patienceBeforeSkip() time.Duration {
	s, beyond := &m.skip, 0
	for _, peer := range s.sources.Peers {
		if m.basePeer(peer).start > s.height {
			beyond++
		}
	}
	if beyond > s.sources.Rules.Tolerated() {
		return skipWait * m.config.Delay
	}
	return doubtWait * m.config.Delay
}

// beginSkip is a job of the LogWriter, so that no height settles meanwhile.
func (m *Member) beginSkip() *Job {
	s, l := &m.skip, &m.log
	base := s.fetched
	s.fetcher.End()
	s.fetched, s.installing = nil, base.Size
	m.showFirst()
	install := func() error {
		if err := log.Install(l.store, base); err != nil {
			return err
		}
		return l.archive.Sync()
	}
	return diskJob(logFailure, install, func() {
		if err := m.skipTo(base); err != nil {
			m.FailLog(err)
		}
	})
}

func (m *Member) skipTo(base *log.Base) error {
	l, t, old := &m.log, &m.trim, m.log.machine
	t.pending, t.builder, m.skip.installing = nil, nil, 0
	if base.Term == l.epoch.Term {
		if err := old.Skip(base); err != nil {
			return err
		}
	} else {
		if err := m.openMachine(m.Epoch().At(base.Term), nil); err != nil {
			return err
		}
		old.Abandon(base)
		old.Bequeath(l.machine, ErrNotMember)
	}
	l.head, l.woken = l.machine.Head(), true
	m.noteTrimmed()
	m.startedFromBase()
	if m.Epoch().List != nil {
		m.trustLatest()
	}
	m.config.OnLog()
	return nil
}
