package epochs

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
)

func init() {
	log.Register(log.EpochRecord, log.RecordSpec{
		MaxBody: log.MaxRecordBody,
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			_, err := readRecord(body)
			return err
		},
		New: func(config log.Config) log.Handler {
			return &Election{members: config.Rules.Members, rulesOf: config.RulesOf}
		},
	})
}

// ErrStale refuses a record that is about another list than the candidate.
var ErrStale = errors.New("the list no longer has the approvals of a quorum")

// Election is the part of the log's agreed state that chooses the next members. Lists
// and group keys are in the log's table, under their hashes.
type Election struct {
	members int
	rulesOf func(*epoch.List) (*vote.Rules, error)

	seats []seat // by position in the current epoch
	// inherits says that there was an epoch before this one, to take over from.
	inherits bool

	leading epoch.Hash   // the candidate's digest, or zero
	since   uint64       // see Candidate
	ready   []epoch.Hash // by position in the candidate: the hash of its group keys, or zero
	won     epoch.Hash   // the hash of the group keys with which the candidate has won, or zero

	cached *cachedList
}

// seat is what one current member has recorded.
type seat struct {
	approves  epoch.Hash // a list's digest, or zero
	takenOver bool
	// forged says that it has passed on a false Ready. We check no more of its own for
	// this candidate, as each would cost every member a signature check.
	forged bool
	// stored is the bytes of the lists that it was the first to approve.
	stored uint32
}

// maxStored bounds what one member can add to the table in an epoch, as trimming never
// frees that. It is room for thousands of lists of a small cluster, and 16 of the largest.
const maxStored = 16 * log.MaxRecordBody

type cachedList struct {
	digest epoch.Hash
	list   *epoch.List
	rules  *vote.Rules
}

// Table reads the rows of log.EpochRecord.
type Table func(key string) (value []byte, found bool)

func listKey(digest epoch.Hash) string { return "l" + string(digest[:]) }
func groupKey(hash epoch.Hash) string  { return "g" + string(hash[:]) }

// Load is part of log.Handler.
func (e *Election) Load(state []byte) error {
	*e = Election{members: e.members, rulesOf: e.rulesOf, seats: make([]seat, e.members)}
	if state == nil {
		return nil
	}
	r := codec.NewReader(state)
	e.inherits, e.leading, e.since, e.won = r.Bool(), readHash(r), r.Uint64(), readHash(r)
	e.seats = make([]seat, r.Count(vote.MaxMembers))
	for i := range e.seats {
		e.seats[i] = seat{readHash(r), r.Bool(), r.Bool(), r.Uint32()}
	}
	for range r.Count(vote.MaxMembers) {
		e.ready = append(e.ready, readHash(r))
	}
	return r.End()
}

// Save is part of log.Handler.
func (e *Election) Save() []byte {
	state := binary.BigEndian.AppendUint64(append(codec.AppendBool(nil, e.inherits), e.leading[:]...), e.since)
	state = codec.AppendCount(append(state, e.won[:]...), len(e.seats))
	for _, s := range e.seats {
		state = codec.AppendBool(codec.AppendBool(append(state, s.approves[:]...), s.takenOver), s.forged)
		state = binary.BigEndian.AppendUint32(state, s.stored)
	}
	state = codec.AppendCount(state, len(e.ready))
	for _, group := range e.ready {
		state = append(state, group[:]...)
	}
	return state
}

// BeginEpoch is part of log.Newcomer.
func (e *Election) BeginEpoch(*log.Step) {
	*e = Election{members: e.members, rulesOf: e.rulesOf, seats: make([]seat, e.members), inherits: true}
}

// Apply is part of log.Handler.
func (e *Election) Apply(s *log.Step, r log.Record) error {
	read, err := readRecord(r.Body)
	switch {
	case err != nil:
		return err
	case read.kind == takenOverRecord:
		e.seats[r.Author].takenOver = true
		return nil
	case read.kind == readyRecord:
		return e.countReady(s, r.Author, read.ready)
	default:
		return e.countApproval(s, r.Author, read.list)
	}
}

// countApproval leaves it to the approvers to check a list's members. Honest ones are
// among any n-t.
func (e *Election) countApproval(s *log.Step, author int, list *epoch.List) error {
	var digest epoch.Hash
	if list != nil {
		if list.Previous != s.Rules.Cluster {
			return fmt.Errorf("%w: the list does not follow the current epoch", api.ErrInvalid)
		}
		digest = list.Digest()
		if _, found := s.Get(listKey(digest)); !found {
			encoded := list.Append(nil)
			if err := e.seats[author].charge(len(encoded)); err != nil {
				return err
			}
			s.Put(listKey(digest), encoded)
		}
	}
	e.seats[author].approves = digest
	if e.leading != (epoch.Hash{}) && len(e.approvers(e.leading)) < s.Rules.Quorum() {
		e.leading, e.since, e.ready = epoch.Hash{}, 0, nil
	}
	if list != nil && digest != e.leading && len(e.approvers(digest)) >= s.Rules.Quorum() {
		e.leading, e.since, e.ready = digest, s.Height, make([]epoch.Hash, len(list.Members))
		for i := range e.seats {
			e.seats[i].forged = false
		}
	}
	return nil
}

func (s *seat) charge(bytes int) error {
	if int(s.stored)+bytes > maxStored {
		return fmt.Errorf("%w: this member has proposed %d MiB of member lists in this epoch, and can only approve those that others have", api.ErrTooLarge, maxStored>>20)
	}
	s.stored += uint32(bytes)
	return nil
}

func (e *Election) approvers(digest epoch.Hash) (positions []int) {
	for i, s := range e.seats {
		if s.approves == digest {
			positions = append(positions, i)
		}
	}
	return positions
}

// countReady counts a member's first Ready for the candidate.
func (e *Election) countReady(s *log.Step, author int, r *Ready) error {
	if !e.Awaits(r) || e.seats[author].forged {
		return ErrStale
	}
	if !e.Genuine(s.Get, s.Rules, r) {
		e.seats[author].forged = true
		return nil
	}
	group := sha256.Sum256(r.Group)
	// Only the keys of a quorum are kept, so a liar's own take no room.
	if e.ready[r.Member] = group; e.readyWith(group) == vote.Quorum(len(e.ready)) {
		if _, found := s.Get(groupKey(group)); !found {
			s.Put(groupKey(group), r.Group)
		}
	}
	return nil
}

func (e *Election) readyWith(group epoch.Hash) (count int) {
	for _, other := range e.ready {
		if other == group {
			count++
		}
	}
	return count
}

// Awaits reports whether r is about the candidate, and from a member that is not yet ready.
func (e *Election) Awaits(r *Ready) bool {
	return r.Digest == e.leading && r.Since == e.since && r.Member < len(e.ready) && e.ready[r.Member] == epoch.Hash{}
}

// Genuine checks the signature of a Ready that the election Awaits.
func (e *Election) Genuine(table Table, current *vote.Rules, r *Ready) bool {
	c := e.candidate(table)
	return c != nil && c.rules != nil && (len(r.Group) > 0) == (current.Group != nil) && c.rules.Verifier.Verify(r.check())
}

// EndHeight is part of log.Handler. It lets the candidate win.
func (e *Election) EndHeight(s *log.Step) (changed bool) {
	if len(e.ready) == 0 || !e.HandedOver() {
		return false
	}
	agreeing := map[epoch.Hash]int{}
	for _, group := range e.ready {
		if agreeing[group]++; group != (epoch.Hash{}) && agreeing[group] >= vote.Quorum(len(e.ready)) {
			e.won = group
		}
	}
	return e.Closed()
}

// Closed is part of log.Closer.
func (e *Election) Closed() bool { return e.won != epoch.Hash{} }

// HasTakenOver reports whether a member has recorded so, or has no need to.
func (e *Election) HasTakenOver(member int) bool { return !e.inherits || e.seats[member].takenOver }

// HandedOver reports whether n-t members have taken over from the epoch before.
func (e *Election) HandedOver() bool {
	if !e.inherits {
		return true
	}
	count := 0
	for _, s := range e.seats {
		if s.takenOver {
			count++
		}
	}
	return count >= vote.Quorum(len(e.seats))
}

// Attempt names the candidate, and is zero if there is none. It is cheap to compare.
type Attempt struct {
	Digest epoch.Hash
	Since  uint64
}

// Attempt returns the name of the candidate.
func (e *Election) Attempt() Attempt { return Attempt{e.leading, e.since} }

// Candidate returns the list that has n-t approvals, if one has.
func (e *Election) Candidate(table Table) (Candidate, bool) {
	if c := e.candidate(table); c != nil {
		return Candidate{c.list, e.since}, true
	}
	return Candidate{}, false
}

func (e *Election) candidate(table Table) *cachedList {
	if e.leading == (epoch.Hash{}) {
		return nil
	}
	if e.cached == nil || e.cached.digest != e.leading {
		list := readList(table, e.leading)
		if list == nil {
			return nil
		}
		rules, _ := e.rulesOf(list) // nobody is ever ready for a list whose keys are unfit
		e.cached = &cachedList{e.leading, list, rules}
	}
	return e.cached
}

// readList returns nil only if the store has failed, which stops the member.
func readList(table Table, digest epoch.Hash) *epoch.List {
	encoded, _ := table(listKey(digest))
	list, _ := epoch.DecodeList(encoded)
	return list
}

// Winner returns the next list with its group keys, once the log has Closed.
func (e *Election) Winner(table Table) *epoch.List {
	c := e.candidate(table)
	group, found := table(groupKey(e.won))
	if c == nil || !found {
		return nil
	}
	if len(group) == 0 {
		return c.list
	}
	return c.list.WithGroup(bytes.Clone(group))
}

// Approvals returns each list that some member approves, the most approved first.
func (e *Election) Approvals(table Table) (all []Approvals) {
	listed := map[epoch.Hash]bool{{}: true}
	for _, s := range e.seats {
		if listed[s.approves] {
			continue
		}
		listed[s.approves] = true
		a := Approvals{List: readList(table, s.approves), By: e.approvers(s.approves)}
		for member, group := range e.ready {
			if s.approves == e.leading && group != (epoch.Hash{}) {
				a.Ready = append(a.Ready, member)
			}
		}
		if a.List != nil {
			all = append(all, a)
		}
	}
	slices.SortStableFunc(all, func(a, b Approvals) int { return len(b.By) - len(a.By) })
	return all
}

// Approvals is a list that waits, and how far it has come.
type Approvals struct {
	List  *epoch.List
	By    []int // positions in the current epoch
	Ready []int // positions in List
}

// Status describes the changes of members, as far as one member's log shows them.
type Status struct {
	Approvals []Approvals
	// Closed says that a list has won, and that its epoch link is being signed.
	Closed bool
	// TakenOver says that this member votes on questions in the latest epoch, and
	// HandedOver that n-t members do.
	TakenOver, HandedOver bool
	// Copying says that this member only copies the log. It has Copied heights so far,
	// and the members have at least Target.
	Copying        bool
	Copied, Target uint64
}
