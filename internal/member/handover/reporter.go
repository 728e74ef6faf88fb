package handover

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// ownList cuts our feed of one epoch into pages. It begins once a peer asks for it, so
// that little is left to do when the epoch closes.
type ownList struct {
	store
	term     int
	pageSize int

	root     Root   // without open parts
	position uint64 // in the feed, of the first decision that root lacks
}

// volumeSize is the number of pages in a volume.
func (l *ownList) volumeSize() int { return max(2, l.pageSize/4) }

// nextVolumeKey names the hash of our next volume, and the place in the feed where it ends.
func (l *ownList) nextVolumeKey() string {
	return string(binary.BigEndian.AppendUint32([]byte(volumeKey), uint32(l.term<<16|len(l.root.Volumes))))
}

// openList goes on after the last volume that an earlier run has made.
func openList(s store, p progress, pageSize int) (*ownList, error) {
	l := &ownList{store: s, term: p.taken, pageSize: pageSize, position: p.feed}
	for {
		entry, found, err := s.Get(l.nextVolumeKey())
		if !found {
			return l, err
		}
		l.root.Volumes, l.position = append(l.root.Volumes, readHash(codec.NewReader(entry.Payload))), entry.Tag
	}
}

// extend takes in up to some pages' worth of synced decisions, and reports whether that was all.
func (l *ownList) extend(pages int) (level bool, err error) {
	for ; pages > 0; pages-- {
		start, room := l.position, l.pageSize-len(l.root.Tail)
		err := l.Scan(questions.FeedStream, start, room, func(key string, tag uint64) {
			l.position++
			if outcome := questions.OutcomeOf(tag); int(outcome.Term) == l.term {
				l.root.Tail = append(l.root.Tail, Answer{vote.Key(key), outcome.Value})
			}
		})
		if err == nil && len(l.root.Tail) == l.pageSize {
			err = l.closePage()
		}
		if err != nil || l.position < start+uint64(room) {
			return true, err
		}
	}
	return false, nil
}

func (l *ownList) closePage() error {
	page, err := l.put(PagePart, EncodePage(l.root.Tail))
	if l.root.Pages, l.root.Tail = append(l.root.Pages, page), nil; err != nil || len(l.root.Pages) < l.volumeSize() {
		return err
	}
	volume, err := l.put(VolumePart, appendHashes(nil, l.root.Pages))
	l.Append(questions.HandoverStream, archive.Entry{Key: l.nextVolumeKey(), Tag: l.position, Payload: volume[:]})
	l.root.Volumes, l.root.Pages = append(l.root.Volumes, volume), nil
	return err
}

func (l *ownList) put(kind Kind, data []byte) (Hash, error) {
	if len(data) > MaxPart {
		return Hash{}, fmt.Errorf("a part of this member's report has %d bytes, and the limit is %d", len(data), MaxPart)
	}
	a := AddressOf(l.term, kind, data)
	return a.Hash, l.putPart(a, data, settled)
}

// maxProofVotes keeps an open part within MaxPart, even if each vote has a vote batch of its
// own and the longest name. It has room for one proof in the largest cluster.
const maxProofVotes = 900

// Snapshot is the making of a member's report.
type Snapshot struct {
	list      *ownList
	progress  progress
	stands    []questions.Stand
	inherited []Answer
	parked    uint64

	open  Open
	proof []questions.Signed
	err   error
}

// Write stores the report, and syncs the archive before and after. It may run beside the member.
func (s *Snapshot) Write(sync func() error) error {
	if err := sync(); err != nil {
		return err
	}
	if _, err := s.list.extend(math.MaxInt); err != nil {
		return err
	}
	err := questions.EachParked(s.list.Archive, s.parked, func(key vote.Key, value bool) {
		s.makeRoom(0)
		s.open.Proposals = append(s.open.Proposals, Answer{key, value})
	})
	s.addEarlier()
	for _, stand := range s.stands {
		s.makeRoom(len(stand.Proof))
		s.open.Votes, s.proof = append(s.open.Votes, stand.Ballot), append(s.proof, stand.Proof...)
	}
	if s.names() > 0 {
		s.closePart()
	}
	root, rootErr := s.list.put(RootPart, s.list.root.Encode())
	if err := errors.Join(err, s.err, rootErr); err != nil {
		return err
	}
	s.progress.reported, s.progress.report = s.list.term+1, root
	s.list.saveProgress(s.progress)
	return sync()
}

// addEarlier lists the inherited names that we have decided without a certificate of this
// epoch. Such a decision may be in no list of any handover, and would otherwise be lost.
// Where it is not the inherited value, it comes from such a list.
func (s *Snapshot) addEarlier() {
	for _, a := range s.inherited {
		outcome, found, err := questions.Decided(s.list.Archive, a.Key)
		if s.err = errors.Join(s.err, err); s.err != nil {
			return
		}
		if found && outcome.Value == a.Value && int(outcome.Term) != s.list.term {
			s.makeRoom(0)
			s.open.Earlier = append(s.open.Earlier, a)
		}
	}
}

func (s *Snapshot) names() int {
	return len(s.open.Proposals) + len(s.open.Earlier) + len(s.open.Votes)
}

// makeRoom begins a new open part, unless one more name with its proof fits in this one.
func (s *Snapshot) makeRoom(proofVotes int) {
	if s.names() == s.list.pageSize || len(s.proof)+proofVotes > maxProofVotes {
		s.closePart()
	}
}

func (s *Snapshot) closePart() {
	var batches []*vote.Batch
	indexes := map[*vote.Batch][]int{}
	for _, v := range s.proof {
		if indexes[v.Batch] == nil {
			batches = append(batches, v.Batch)
		}
		indexes[v.Batch] = append(indexes[v.Batch], v.Index)
	}
	for _, b := range batches {
		s.open.Proofs = append(s.open.Proofs, b.Excerpt(slices.Sorted(slices.Values(indexes[b]))...))
	}
	hash, err := s.list.put(OpenPart, s.open.Encode())
	if s.list.root.Open, s.open, s.proof = append(s.list.root.Open, hash), (Open{}), nil; s.err == nil {
		s.err = err
	}
}

// OwesReport reports whether this member has yet to write its report on the epoch before latest.
func (h *Heir) OwesReport() bool {
	old := h.view.Latest.Before
	return old != nil && old.Self >= 0 && h.progress.taken == old.Term && h.progress.reported <= old.Term
}

// Snapshot begins the report that is owed, from what questions.Engine.Freeze has returned.
// The caller has it written, and then calls Reported.
func (h *Heir) Snapshot(stands []questions.Stand) *Snapshot {
	s := &Snapshot{list: h.ownList(), progress: h.progress, stands: stands, inherited: h.inherited, parked: questions.ParkedLength(h.store.Archive)}
	h.list, h.writing = nil, true
	return s
}

// Reported takes note that a snapshot is durable, and tells the new members.
func (h *Heir) Reported(s *Snapshot) {
	h.progress.reported, h.progress.report, h.writing, h.stirred = s.progress.reported, s.progress.report, false, true
	for _, peer := range h.view.Latest.Peers {
		h.peer(peer).wantsRoot = h.peer(peer).linked
	}
}

func (h *Heir) ownList() *ownList {
	if h.list == nil {
		var err error
		h.list, err = openList(h.store, h.progress, h.config.PageSize)
		h.fail(err)
	}
	return h.list
}
