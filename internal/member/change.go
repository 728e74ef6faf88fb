package member

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// This file takes a member through a change of members, by the rules of docs/epochs.md.

var (
	// ErrNotMember refuses a call that only a current member can take.
	ErrNotMember = api.ErrNotMember
	// ErrRetired stops a member that has been removed, once the new members can do without it.
	ErrRetired = api.ErrRemoved
)

// change is a member's part in the change that is under way, or in the last one.
type change struct {
	view      view
	stirred   bool // some peer may be owed something, or have brought something
	contacts  []epochs.Contact
	candidate epochs.Candidate // its List is nil if there is none
	place     int              // our position in that list, or -1
	left      *epochs.Epoch    // the last that had us, if the latest does not

	group     []byte // the candidate's group keys, once the host holds our share
	ready     *epochs.Ready
	signing   *epochs.Signing
	signature *epochs.Signature

	relaying   map[int]bool // the candidate's members whose Ready we have submitted
	reporting  bool         // we have submitted that we have taken over
	retryAt    time.Duration
	dismissals []int // the peers that have said farewell
}

// view is all that the contacts and the links' states follow from.
type view struct {
	latest, logged   *epochs.Epoch
	attempt          epochs.Attempt
	live, handedOver bool
}

// election returns the latest epoch's, or nil if our log has yet to reach that.
func (m *Member) election() *epochs.Election {
	if m.log.epoch != m.Epoch() {
		return nil
	}
	return m.Handler(log.EpochRecord).(*epochs.Election)
}

func (m *Member) electionTable(key string) ([]byte, bool) { return m.Lookup(log.EpochRecord, key) }

// handedOver reports whether n-t members have taken over in the latest epoch.
func (m *Member) handedOver() bool {
	e := m.election()
	return e != nil && e.HandedOver()
}

// tendChange takes the steps that are due. It runs after every call, so it does next
// to nothing unless a change is under way.
func (m *Member) tendChange() {
	c, latest := &m.change, m.Epoch()
	if latest.List == nil || m.Err() != nil {
		return
	}
	now := view{latest: latest, logged: m.log.epoch, live: m.live(), handedOver: m.handedOver()}
	election := m.election()
	if election != nil {
		now.attempt = election.Attempt()
	}
	if now != c.view {
		m.takeView(now)
	}
	if c.retryAt <= m.now {
		c.retryAt, c.stirred = Never, true
	}
	if election != nil {
		m.reportTakeOver(election)
		m.signReady()
		m.signClosing(election)
	}
	if c.stirred {
		c.stirred = false
		m.exchange(election)
	}
	m.serveHistory()
}

func (m *Member) takeView(now view) {
	c, before := &m.change, m.change.view
	c.view, c.stirred, m.log.woken = now, true, true
	if now.latest != before.latest {
		c.signing, c.signature, c.reporting, c.left = nil, nil, false, nil
		if now.latest.Self < 0 {
			c.left = now.latest.LastOf(m.config.Key)
		}
		for i := range m.links {
			p := &m.links[i]
			p.signature, p.gotSignature, p.sentSignature = nil, false, false
		}
		m.trustLatest()
	}
	if now.attempt != before.attempt || now.latest != before.latest {
		m.takeCandidate()
	}
	lists := []*epoch.List{now.latest.List}
	if c.candidate.List != nil && (now.latest.Self >= 0 || c.place >= 0) {
		lists = append(lists, c.candidate.List)
	}
	if old := now.latest.Before; old != nil && !now.handedOver && (now.latest.Self >= 0 || old.Self >= 0) {
		lists = append(lists, old.List)
	}
	c.contacts = m.chain.directory.Contacts(now.latest, lists...)
	for peer := range m.links {
		m.tendLink(peer)
	}
	m.config.OnEpochs()
	m.retireIfDue()
}

func (m *Member) takeCandidate() {
	c := &m.change
	c.candidate, c.place, c.group, c.ready, c.relaying = epochs.Candidate{}, -1, nil, nil, map[int]bool{}
	if election := m.election(); election != nil {
		if c.candidate, _ = election.Candidate(m.electionTable); c.candidate.List != nil {
			c.place = c.candidate.List.Index(m.config.Key)
		}
	}
	for i := range m.links {
		m.links[i].sentReady = false
	}
}

func (m *Member) reportTakeOver(election *epochs.Election) {
	c := &m.change
	if c.view.live && !c.reporting && c.retryAt == Never && !election.HasTakenOver(m.seat.Self) && m.tookOver() {
		c.reporting = m.submitOrRetry(epochs.TakenOver())
	}
}

// submitOrRetry reports whether the log has taken a record. Its queue may be full.
func (m *Member) submitOrRetry(body []byte) bool {
	err := m.submit(log.EpochRecord, body, nil)
	if err != nil {
		m.change.retryAt = m.now + m.config.Delay
	}
	return err == nil
}

// signReady says that the candidate need not wait long for us, were it to win now.
func (m *Member) signReady() {
	c, latest := &m.change, m.Epoch()
	if c.place < 0 || c.ready != nil || latest.Rules.Group != nil && c.group == nil {
		return
	}
	if hasLog := c.view.live || latest.Self < 0 && m.log.copier.Level(); hasLog && m.readyToJoin() && !m.lacksAppState() {
		c.ready, c.stirred = epochs.SignReady(m.config.Signer, c.candidate, c.place, c.group), true
	}
}

// signClosing waits for the sync of the closing height, as a signature promises that
// others can copy it from us. A joiner may have skipped trimmed heights since it was ready.
func (m *Member) signClosing(election *epochs.Election) {
	c, l := &m.change, &m.log
	if c.signing != nil || !election.Closed() || l.head != l.machine.Head() || l.epoch.Self < 0 && m.lacksAppState() {
		return
	}
	winner := election.Winner(m.electionTable)
	closing, err := l.machine.Closing(winner)
	if err == nil && winner == nil {
		err = fmt.Errorf("%w: the next list of members is missing", log.ErrDamaged)
	}
	if err == nil {
		c.signing, err = m.chain.directory.NewSigning(l.epoch, closing)
	}
	if err != nil {
		m.FailLog(err)
		return
	}
	c.signature, c.stirred = c.signing.Sign(m.config.Signer), true
}

// exchange sends each peer what it is owed, and uses what each has brought.
func (m *Member) exchange(election *epochs.Election) {
	c, latest := &m.change, m.Epoch()
	if c.ready != nil {
		m.relay(election, c.ready)
	}
	for peer := range m.links {
		p := &m.links[peer]
		if p.ready != nil && !p.forged {
			p.forged = !m.relay(election, p.ready)
		}
		if c.signing != nil && p.signature != nil {
			c.signing.Add(peer, p.signature.Bytes)
			p.signature = nil
		}
		if !p.speaksOfChanges() || p.theirs.Term != latest.Term {
			continue
		}
		if c.ready != nil && !p.sentReady && latest.Self < 0 && latest.Position(peer) >= 0 {
			p.sentReady = true
			m.sendChange(peer, c.ready.Frame(), false)
		}
		if c.signature != nil && !p.sentSignature {
			p.sentSignature = true
			m.sendChange(peer, c.signature.Frame(), false)
		}
	}
	if c.signing != nil && c.signing.Next() != nil {
		m.extendChain(c.signing.Next())
	}
}

// relay puts a Ready in the log if it is needed there. It reports false for a forgery.
func (m *Member) relay(election *epochs.Election, r *epochs.Ready) bool {
	c := &m.change
	if !c.view.live || c.relaying[r.Member] || !election.Awaits(r) {
		return true
	}
	if !election.Genuine(m.electionTable, m.seat.Rules, r) {
		return false
	}
	c.relaying[r.Member] = m.submitOrRetry(r.Record())
	return true
}

func (m *Member) receiveChange(a Arrival) {
	p, message := m.link(a.from), *a.change
	switch {
	case message.History != nil:
		m.receiveHistory(a.from, *message.History)
		return
	case message.Standing != nil:
		m.hearStanding(a.from, *message.Standing)
	case message.Link != nil && a.nextRules != nil:
		m.extendChain(m.chain.directory.Follow(a.epoch, message.Link, a.nextRules))
	case message.Signature != nil && message.Signature.Term == m.Epoch().Term && !p.gotSignature:
		p.signature, p.gotSignature = message.Signature, true
	case message.Ready != nil:
		p.ready = message.Ready
	}
	m.change.stirred = true
}

// submit queues a record. Once that is in the log and durable, or has been refused, done
// hears why it had no effect, or nil. That may be nil, and must not call the member.
func (m *Member) submit(kind log.RecordKind, body []byte, done func(error)) error {
	if !m.live() {
		return ErrNotMember
	}
	s, err := log.PrepareRecord(kind, body)
	if err != nil {
		return err
	}
	if done != nil {
		s.Token = func() { done(s.Err) }
	}
	return m.log.machine.Append(s)
}

// Approve gives this member's approval to the next list of members, in place of any that
// it has given before. With nil, it only withdraws that. Once the approval is in the log
// and durable, done hears why it had no effect, or nil. That must not call the member.
func (m *Member) Approve(now time.Duration, list *epoch.List, done func(error)) error {
	if !m.enter(now) {
		return api.ErrClosed
	}
	if list != nil {
		if err := m.CheckList(list); err != nil {
			return fmt.Errorf("%w: %w", api.ErrInvalid, err)
		}
	}
	return m.submit(log.EpochRecord, epochs.Approval(list), done)
}

// CheckList says why a list cannot be the next. It may run beside any other call.
func (m *Member) CheckList(list *epoch.List) error {
	latest := m.Epoch()
	switch {
	case latest.List == nil:
		return errors.New("the members of this cluster are fixed")
	case latest.Term == epoch.MaxLinks:
		return fmt.Errorf("a cluster can change its members %d times at most", epoch.MaxLinks)
	}
	if _, err := epoch.DecodeList(list.Append(nil)); err != nil {
		return err
	}
	if err := list.Follows(latest.List); err != nil {
		return err
	}
	for _, listed := range list.Members {
		if last := latest.LastOf(listed.Key); last != nil && last != latest {
			return fmt.Errorf("the key of %q was removed in epoch %d, and may have leaked since: give that member a new key", listed.Name, last.List.Epoch+1)
		}
	}
	_, err := m.config.RulesOf(list.WithGroup(nil))
	return err
}

// Contacts returns the peers to keep links to. The caller does not change the slice.
func (m *Member) Contacts() []epochs.Contact { return m.change.contacts }

// Candidate returns the list that has the approvals of n-t members, if one has.
func (m *Member) Candidate() (epochs.Candidate, bool) {
	return m.change.candidate, m.change.candidate.List != nil
}

// SetGroup says that the key ceremony of a candidate has made these group keys, and that
// this member's share is durable.
func (m *Member) SetGroup(now time.Duration, c epochs.Candidate, group []byte) {
	if m.enter(now) && m.change.view.attempt == (epochs.Attempt{Digest: c.List.Digest(), Since: c.Since}) {
		m.change.group = group
		m.leave()
	}
}

// Dismissed reports that a peer has said farewell in place of a link, and has shown these
// epoch links.
func (m *Member) Dismissed(now time.Duration, peer int, links []*epoch.Link) {
	if c := &m.change; m.enter(now) && m.Epoch().List != nil && m.learn(links) == nil {
		if !slices.Contains(c.dismissals, peer) {
			c.dismissals = append(c.dismissals, peer)
		}
		m.retireIfDue()
		m.leave()
	}
}

// retireIfDue stops a member that has been removed, once n-t of the next members have taken
// over. One farewell would not do: a liar could stop us before our report has been read.
func (m *Member) retireIfDue() {
	c, latest := &m.change, m.Epoch()
	if c.left == nil {
		return
	}
	farewells := 0
	for _, peer := range c.dismissals {
		if latest.Position(peer) >= 0 {
			farewells++
		}
	}
	if farewells > latest.Rules.Tolerated() || latest.Term > c.left.Term+1 {
		m.Fail(fmt.Errorf("%w in epoch %d", ErrRetired, c.left.List.Epoch+1))
		m.config.OnEpochs()
	}
}

// Changes describes the change of members that is under way.
func (m *Member) Changes() epochs.Status {
	status := epochs.Status{TakenOver: m.live() && m.tookOver(), HandedOver: m.handedOver(), Copying: m.copying()}
	if election := m.election(); election != nil {
		status.Approvals, status.Closed = election.Approvals(m.electionTable), election.Closed()
	}
	if status.Copying {
		status.Copied, status.Target = m.log.head.Height, max(m.log.head.Height, m.log.copier.Target(), m.Epoch().After())
	}
	return status
}
