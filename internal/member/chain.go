package member

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/log/logstore"
)

// Three things move from epoch to epoch, each in its own time. The chain of epoch links
// goes first. The engine follows as soon as it has frozen (see handover.go), and the log
// once it holds the closing height. The member is live while all three are in one epoch.

// chain is the epochs that a member knows of.
type chain struct {
	directory epochs.Directory
	latest    atomic.Pointer[epochs.Epoch] // its epoch link is durable
	next      *epochs.Epoch                // latest, or a later one that waits for a sync
}

// Epoch returns the latest epoch that the member knows of. It may run beside any other call.
func (m *Member) Epoch() *epochs.Epoch { return m.chain.latest.Load() }

// live reports whether the member takes part in the latest epoch.
func (m *Member) live() bool {
	latest := m.Epoch()
	return m.seat == latest && m.log.epoch == latest && latest.Self >= 0
}

// openChain joins the epoch links that the host knows to those on disk.
func (m *Member) openChain() (err error) {
	c, l := &m.config, &m.log
	if l.archive, err = c.OpenArchive(c.FS, c.Folders.Log); err != nil {
		return err
	}
	m.closers = append(m.closers, l.archive.Close)
	l.store = logstore.New(l.archive)
	if l.decisions, err = log.NewDecisions(l.store, func() bool { return l.machine.NewRules() }); err != nil {
		return err
	}
	stored, term, err := log.StoredEpochs(l.store)
	switch {
	case err != nil:
		return err
	case c.First != nil:
		if err := m.followLinks(stored); err != nil {
			return err
		}
		c.Names = func(height uint64) []string { return m.Epoch().NamesAt(height) }
		c.Keys = func(height uint64) []string { return m.Epoch().KeysAt(height) }
	case len(stored) > 0:
		return errors.New("the cluster has changed its members, and this member was started without their first list")
	default:
		m.chain.next = epochs.Fixed(c.Rules, c.Self, c.Names(0), c.Keys(0))
	}
	m.chain.latest.Store(m.chain.next)
	l.epoch = m.chain.next.At(term)
	return nil
}

func (m *Member) followLinks(stored []*epoch.Link) (err error) {
	c, d := &m.config, &m.chain.directory
	*d = epochs.Directory{Own: c.Key, RulesOf: c.RulesOf, LocalNames: c.LocalNames, LocalTerm: len(c.Links), NumberOf: c.NumberOf}
	configured := c.First
	if len(c.Links) > 0 {
		configured = c.Links[len(c.Links)-1].Next
	}
	for _, listed := range configured.Members {
		d.Number(listed.Key)
	}
	if m.chain.next, err = d.First(c.First); err != nil {
		return err
	}
	for i, link := range stored {
		if i < len(c.Links) && !bytes.Equal(link.Message(), c.Links[i].Message()) || link.Next.Previous != m.chain.next.Rules.Cluster {
			return fmt.Errorf("the cluster file and this member's data disagree on epoch %d: one of them is forged, or from another cluster", link.Next.Epoch)
		}
		rules, err := d.RulesOf(link.Next)
		if err != nil {
			return err
		}
		m.chain.next = d.Follow(m.chain.next, link, rules)
	}
	if len(c.Links) <= len(stored) {
		return nil
	}
	if err := m.learn(c.Links); err != nil {
		return err
	}
	return m.log.archive.Sync()
}

// learn checks and stores those of some epoch links that lead on from what we know.
func (m *Member) learn(links []*epoch.Link) error {
	for _, link := range links {
		if known := m.chain.next; link.Next.Epoch == known.List.Epoch+1 {
			rules, err := m.chain.directory.Check(known, link)
			if err != nil {
				return err
			}
			m.extendChain(m.chain.directory.Follow(known, link, rules))
		}
	}
	return nil
}

// extendChain stores the epoch link that leads to next, unless we have one already.
func (m *Member) extendChain(next *epochs.Epoch) {
	if next.Before == m.chain.next {
		log.StoreLink(m.log.store, next.Term, next.Link)
		m.chain.next = next
	}
}

// beginLinkSync makes us leave the old epoch. As a job of the LogWriter, it never falls
// between a step of the log and the release of that step's output.
func (m *Member) beginLinkSync() *Job {
	next := m.chain.next
	return diskJob("saving an epoch link", m.log.archive.Sync, func() { m.chain.latest.Store(next) })
}

// takeSeat says which epoch the engine is in.
func (m *Member) takeSeat(e *epochs.Epoch) {
	c := &m.config
	m.seat, c.Self, c.Rules = e, e.Self, e.Rules
	if c.SharesOf != nil && e.List != nil {
		if c.Shares = nil; e.Self >= 0 {
			c.Shares = c.SharesOf(e.List)
		} else if e.Rules.Group != nil {
			c.Shares = noShares{}
		}
	}
}

// noShares serves the engine of one that is no member, and so never votes.
type noShares struct{}

func (noShares) SignShare(uint32, []byte) []byte { return nil }

// rulesOfList is the default of Config.RulesOf.
func rulesOfList(restore string) func(*epoch.List) (*vote.Rules, error) {
	return func(list *epoch.List) (*vote.Rules, error) {
		rules, err := list.Rules()
		if err == nil {
			rules.Restore = restore
		}
		return rules, err
	}
}

// Seat returns the epoch whose positions the engine uses. An event may call it.
func (m *Member) Seat() *epochs.Epoch { return m.seat }

// TookOver reports whether the member votes on questions in the latest epoch.
func (m *Member) TookOver() bool { return m.live() && m.tookOver() }
