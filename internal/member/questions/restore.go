package questions

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// When a whole cluster is restored, every member gets every decision that any
// backup can prove, so none of them can be decided again. The undecided questions
// start afresh from the members' own proposals. Later votes must go, although they
// are genuine: they rest on votes that other members' older backups have forgotten,
// and those members may now vote the other way.

// ContradictionError means that two valid certificates decide one question both ways.
type ContradictionError struct{ Key vote.Key }

func (e *ContradictionError) Error() string {
	return fmt.Sprintf("the backups prove opposite decisions for %q", e.Key.Name())
}

// maxChecked bounds how many vote batches a Copy remembers as checked or as stored.
const maxChecked = 1 << 20

// Copy is the archive of decisions in a backup, which may come from a liar.
type Copy struct {
	archive Archive
	reader  decisionReader
	rules   *vote.Rules
	earlier []*vote.Rules // of each epoch before that of rules
	blobs   blobCache
	genuine map[checkedBlob]bool
	stored  map[uint64]uint64 // the id that each of the copy's blobs has in the restored archive
}

type checkedBlob struct {
	blob  uint64
	rules *vote.Rules
}

// NewCopy reads decisions from a, and believes only their certificates. It serves one
// restored archive. If the cluster has changed its members, earlier has each earlier epoch's rules.
func NewCopy(a Archive, rules *vote.Rules, earlier ...*vote.Rules) *Copy {
	return &Copy{archive: a, reader: a, rules: rules, earlier: earlier, genuine: map[checkedBlob]bool{}, stored: map[uint64]uint64{}}
}

// NewTransientCopy is NewCopy for the decisions in a Transient. It serves Decided alone.
func NewTransientCopy(t Transient, rules *vote.Rules) *Copy {
	return &Copy{reader: transientRecords{t}, rules: rules, genuine: map[checkedBlob]bool{}}
}

// Decided returns an instance's value, if the copy can prove one with the latest epoch's keys.
func (c *Copy) Decided(key vote.Key) (value, proved bool) {
	outcome, _, err := c.certificate(key)
	return outcome.Value, err == nil && int(outcome.Term) == len(c.earlier)
}

var errUnproved = errors.New("its certificate is not valid")

func (c *Copy) certificate(key vote.Key) (Outcome, []ref, error) {
	entry, _, err := c.reader.Get(string(key))
	outcome, rules := OutcomeOf(entry.Tag), c.rules
	if int(outcome.Term) < len(c.earlier) {
		rules = c.earlier[outcome.Term]
	} else {
		outcome.Term = uint16(len(c.earlier))
	}
	if err == nil && len(entry.Payload) > 2*binary.MaxVarintLen64*rules.Members {
		err = errUnproved // before it makes us load a vote batch for each vote
	}
	var refs []ref
	if err == nil {
		refs, err = c.blobs.certificate(nil, c.reader, key)
	}
	if err != nil {
		return Outcome{}, nil, err
	}
	ballot := vote.Ballot{Key: key, Round: outcome.Round, Value: outcome.Value}
	signers := make([]int, len(refs))
	for i, r := range refs {
		if signers[i] = r.source.batch.Signer; r.source.batch.Vote(int(r.index)).Ballot != ballot || !c.isGenuine(r.source, rules) {
			return Outcome{}, nil, errUnproved
		}
	}
	return outcome, refs, rules.CheckSigners(ballot, signers)
}

func (c *Copy) isGenuine(s *source, rules *vote.Rules) bool {
	genuine, known := c.genuine[checkedBlob{s.blob, rules}]
	if !known {
		if genuine = rules.Verify(s.batch); len(c.genuine) == maxChecked {
			clear(c.genuine)
		}
		c.genuine[checkedBlob{s.blob, rules}] = genuine
	}
	return genuine
}

// Give adds to an archive the copy's certificate of any epoch for a value that is known to be
// true, and passes the decision to added. It reports whether the archive now has the decision.
func (c *Copy) Give(to Archive, key vote.Key, value bool, added func(key vote.Key, value bool)) (bool, error) {
	if held, found, err := Decided(to, key); err != nil || found {
		return held.Value == value, err
	}
	outcome, refs, err := c.certificate(key)
	if err != nil || outcome.Value != value {
		return false, nil //nolint:nilerr // a liar's copy only fails to prove it
	}
	c.store(to, key, outcome, refs)
	added(key, value)
	return true, nil
}

func (c *Copy) store(to Archive, key vote.Key, outcome Outcome, refs []ref) {
	if len(c.stored) >= maxChecked {
		clear(c.stored)
	}
	var payload []byte
	for _, r := range refs {
		if c.stored[r.source.blob] == 0 {
			c.stored[r.source.blob] = to.AppendBlob(r.source.batch.Append(nil))
		}
		payload = binary.AppendUvarint(binary.AppendUvarint(payload, c.stored[r.source.blob]), uint64(r.index))
	}
	to.Append(FeedStream, archive.Entry{Key: string(key), Tag: record{Outcome: outcome, kind: decided}.tag(), Payload: payload})
}

// MergeInto adds to an archive the decisions on users' questions that it lacks. The
// log's decisions are of no use after a restore. MergeInto passes each new decision to
// added, and returns how many it left out as unproved. Where the copy cannot be read,
// the rest counts as unproved.
func (c *Copy) MergeInto(to Archive, added func(key vote.Key, value bool)) (unproved uint64, err error) {
	m := merge{from: c, to: to, added: added}
	_, length := c.archive.Len(FeedStream)
	for position := uint64(0); position < length && err == nil; {
		start := position
		scanErr := c.archive.Scan(FeedStream, position, mergePage, func(key string, tag uint64) {
			if position++; err == nil {
				err = m.take(vote.Key(key), OutcomeOf(tag).Value)
			}
		})
		if scanErr != nil || position == start {
			return m.unproved + length - position, err
		}
	}
	return m.unproved, err
}

const mergePage = 4096

type merge struct {
	from     *Copy
	to       Archive
	added    func(vote.Key, bool)
	unproved uint64
}

func (m *merge) take(key vote.Key, claimed bool) error {
	held, err := lookupRecord(m.to, key)
	if err != nil || held.kind == decided && held.Value == claimed {
		return err
	}
	outcome, refs, err := m.from.certificate(key)
	// An earlier epoch's keys may have leaked. The handovers have settled what it can have decided.
	stale := int(outcome.Term) < len(m.from.earlier) && (!held.inherited || held.Value != claimed)
	switch {
	case err != nil || stale || outcome.Value != claimed || key.Namespace() != vote.UserNamespace:
		m.unproved++
		return nil
	case held.kind == decided:
		return &ContradictionError{key}
	}
	m.from.store(m.to, key, outcome, refs)
	m.added(key, claimed)
	return nil
}

// KeepProposals takes the vote log and the archive of a member's own backup. It
// keeps the member's evidence, and its proposals for the users' questions that the
// archive to has not decided. It returns the records of the new vote log, and adds
// the parked proposals to that archive.
func KeepProposals(voteLog [][]byte, own, to Archive) (records [][]byte, err error) {
	undecided := func(key vote.Key) bool {
		_, found, lookupErr := to.Lookup(string(key))
		err = errors.Join(err, lookupErr)
		return !found && err == nil
	}
	_, length := own.Len(parkedStream)
	for position := uint64(0); position < length && err == nil; position += mergePage {
		scanErr := own.Scan(parkedStream, position, mergePage, func(key string, tag uint64) {
			if undecided(vote.Key(key)) {
				to.Append(parkedStream, archive.Entry{Key: key, Tag: tag})
			}
		})
		err = errors.Join(err, scanErr)
	}
	for _, data := range voteLog {
		if len(data) > 0 && data[0] == evidenceRecord {
			records = append(records, data)
		}
		if len(data) == 0 || data[0] != ownRecord || err != nil {
			continue
		}
		b, decodeErr := vote.DecodeBatch(data[1:])
		if decodeErr != nil {
			return nil, fmt.Errorf("a record of the vote log cannot be read: %w", decodeErr)
		}
		var proposals []int
		for i := range b.Len() {
			if v := b.Vote(i); v.Round == 0 && v.Key.Namespace() == vote.UserNamespace && undecided(v.Key) {
				proposals = append(proposals, i)
			}
		}
		if len(proposals) > 0 {
			records = append(records, batchRecord(ownRecord, b.Excerpt(proposals...)))
		}
	}
	return records, err
}
