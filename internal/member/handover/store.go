package handover

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// store is our side of the archive of decisions. It has no state, so a job may use it
// beside the member.
type store struct{ questions.Archive }

// The first byte of our keys. Those of instances begin with a namespace.
const (
	progressKey = "\x10"
	partKey     = "\x11"
	shelfKey    = "\x12"
	volumeKey   = "\x13"
)

// progress is how far a member has come from epoch to epoch.
type progress struct {
	taken                int      // the term that it has taken over in
	handover             []Report // that led there
	feed                 uint64   // these three are those of questions.Resumption
	parkedFrom, parkedTo uint64

	reported int  // one more than the term of its latest report, or 0
	report   Hash // that report's root
}

func (s store) saveProgress(p progress) {
	data := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, uint16(p.taken)), uint16(p.reported))
	for _, number := range []uint64{p.feed, p.parkedFrom, p.parkedTo} {
		data = binary.BigEndian.AppendUint64(data, number)
	}
	s.Append(questions.HandoverStream, archive.Entry{Key: progressKey, Payload: appendReports(append(data, p.report[:]...), p.handover)})
}

func (s store) progress() (progress, error) {
	entry, found, err := s.Get(progressKey)
	if !found {
		return progress{}, err
	}
	r := codec.NewReader(entry.Payload)
	p := progress{
		taken: int(r.Uint16()), reported: int(r.Uint16()),
		feed: r.Uint64(), parkedFrom: r.Uint64(), parkedTo: r.Uint64(),
		report: readHash(r), handover: readReports(r),
	}
	return p, damaged(r.End())
}

func damaged(err error) error {
	if err != nil {
		return fmt.Errorf("the archive's record of a change of members cannot be read: %w", err)
	}
	return nil
}

// status says what the archive holds of a part and of all below it.
type status uint64

const (
	absent  status = iota
	shelved        // all the parts, and a certificate for each decision, but some are only on the shelf
	settled        // all the parts, and each decision is ours
)

func (a Address) key() string { return string(a.append([]byte(partKey))) }

func (s store) status(a Address) (status, error) {
	tag, _, err := s.Lookup(a.key())
	return status(tag), err
}

// putPart stores a part, or only its new status. Whatever that status speaks of is in the
// archive already, and a crash keeps a prefix.
func (s store) putPart(a Address, data []byte, to status) error {
	entry, found, err := s.Get(a.key())
	if err != nil || status(entry.Tag) >= to {
		return err
	}
	if !found {
		entry = archive.Entry{Key: a.key(), Payload: binary.AppendUvarint(nil, s.AppendBlob(data))}
	}
	entry.Tag = uint64(to)
	s.Append(questions.HandoverStream, entry)
	return nil
}

// part returns nil if the archive lacks the part.
func (s store) part(a Address) ([]byte, error) {
	entry, found, err := s.Get(a.key())
	if !found {
		return nil, err
	}
	return s.Blob(codec.NewReader(entry.Payload).Uvarint())
}

// content reads a part that the archive must have.
func (s store) content(a Address) (content, error) {
	data, err := s.part(a)
	if err != nil {
		return content{}, err
	}
	if data == nil {
		return content{}, damaged(errors.New("a part of a report is missing"))
	}
	c, err := decodePart(a, data)
	return c, damaged(err)
}

// estate applies the table to a handover whose reports are stored.
func (s store) estate(term, tolerated int, handover []Report) (estate, error) {
	t := newTable(tolerated)
	for i, report := range handover {
		root, err := s.content(Address{term, RootPart, report.Root})
		if err != nil {
			return estate{}, err
		}
		read := map[Address]bool{}
		for _, child := range root.children {
			if child.Kind != OpenPart || read[child] {
				continue
			}
			c, err := s.content(child)
			if err != nil {
				return estate{}, err
			}
			read[child] = true
			t.add(i, c.open)
		}
	}
	return t.estate(), nil
}

// The shelf holds the certificates of reports that are not yet known to be in the
// handover. They are no decisions, as their epoch's keys may have leaked.

func (a Answer) shelfKey() vote.Key { return vote.Key(a.append([]byte(shelfKey))) }

func (s store) shelve(certified archive.Entry) {
	certified.Key = string(Answer{vote.Key(certified.Key), questions.OutcomeOf(certified.Tag).Value}.shelfKey())
	s.Append(questions.HandoverStream, certified)
}

// onShelf returns the entry that would decide a name.
func (s store) onShelf(a Answer) (certified archive.Entry, found bool, err error) {
	certified, found, err = s.Get(string(a.shelfKey()))
	certified.Key = string(a.Key)
	return certified, found, err
}

// lacking returns those of some decisions that the archive does not hold as they are.
func (s store) lacking(decisions []Answer) (lacked []Answer) {
	for _, a := range decisions {
		// An archive that has failed says so again when we next look at what is lacking.
		if outcome, found, _ := questions.Decided(s.Archive, a.Key); !found || outcome.Value != a.Value {
			lacked = append(lacked, a)
		}
	}
	return lacked
}

var errAhead = errors.New("this member has taken over in an epoch that neither its log nor its cluster file knows of: give it a current cluster file")
