package questions

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// maxListedMembers bounds a page in a large cluster, where each question names every member.
const maxListedMembers = 100_000

// section is a part of the list of open questions. Nothing tells a liar's flood from an
// honest backlog, so both are listed, but after the questions of the other members.
type section uint8

const (
	usualSection   section = iota // by name
	backlogSection                // by name: only crowding members have proposed
	parkedSection                 // in the order of their parking
)

// listPlace is how far a reader has come in the list.
type listPlace struct {
	section section
	name    string // the last that was listed
	parked  uint64 // the next position in parkedStream
	// crowding has a bit for each member with more than its share of the first page. It
	// travels with the reader, so that the order holds still between pages.
	crowding *big.Int
}

func (p listPlace) compare(other listPlace) int {
	return cmp.Or(cmp.Compare(p.section, other.section), strings.Compare(p.name, other.name))
}

func (p listPlace) String() string {
	data := binary.BigEndian.AppendUint64([]byte{byte(p.section)}, p.parked)
	data = append(binary.BigEndian.AppendUint16(data, uint16(len(p.name))), p.name...)
	return base64.RawURLEncoding.EncodeToString(append(data, p.crowding.Bytes()...))
}

func parseListPlace(text string) (listPlace, error) {
	const nameAt = 1 + 8 + 2
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil && len(data) >= nameAt && section(data[0]) <= parkedSection {
		if end := nameAt + int(binary.BigEndian.Uint16(data[nameAt-2:])); end <= len(data) {
			crowding := new(big.Int).SetBytes(data[end:])
			return listPlace{section(data[0]), string(data[nameAt:end]), binary.BigEndian.Uint64(data[1:]), crowding}, nil
		}
	}
	return listPlace{}, fmt.Errorf("%w: the cursor %.40q is not the \"next\" of a page of questions", api.ErrInvalid, text)
}

// listing is the making of one page.
type listing struct {
	*Engine
	query     api.QuestionQuery
	proposers []int // reused
}

// List returns a page of the users' undecided questions, and the cursor of the next
// page if there is one. It changes nothing. It passes over the questions in memory at
// most twice, and looks at no more parked ones than a retry does.
func (e *Engine) List(now time.Duration, query api.QuestionQuery) (page []api.Question, next string, err error) {
	if query.Limit < 0 || query.Limit > api.MaxPage {
		return nil, "", fmt.Errorf("%w: a page holds 1 to %d questions, not %d", api.ErrInvalid, api.MaxPage, query.Limit)
	}
	query.Limit = min(cmp.Or(query.Limit, api.DefaultPage), maxListedMembers/e.config.Rules.Members)
	l := &listing{Engine: e, query: query}
	var place listPlace
	if query.After == "" {
		place.crowding = l.crowding()
	} else if place, err = parseListPlace(query.After); err != nil {
		return nil, "", err
	}
	more := false
	if place.section < parkedSection {
		page, more = l.inMemory(now, &place)
	}
	if !more && !query.Waiting { // a parked question has our proposal
		place.section, place.name = parkedSection, ""
		page, more = l.appendParked(page, now, &place)
	}
	switch {
	case e.err != nil:
		return nil, "", fmt.Errorf("%w: %w", api.ErrClosed, e.err)
	case more:
		return page, place.String(), nil
	}
	return page, "", nil
}

// wants reports whether a question belongs in the first two sections. One that was ever
// parked stays in the third, however often it comes back to memory.
func (l *listing) wants(in *instance) bool {
	if !in.question() || in.archived || !strings.HasPrefix(in.key.Name(), l.query.Prefix) {
		return false
	}
	_, proposed := in.core.Proposal()
	return !proposed || !l.query.Waiting
}

// proposersOf returns a list that is valid until the next call.
func (l *listing) proposersOf(in *instance) []int {
	l.proposers = l.proposers[:0]
	if _, proposed := in.core.Proposal(); proposed {
		l.proposers = append(l.proposers, l.config.Self)
	}
	for _, r := range in.votes {
		if signer := int(r.signer); r.round == 0 && r.signer != vote.GroupSigner && signer != l.config.Self {
			l.proposers = append(l.proposers, signer)
		}
	}
	return l.proposers
}

// crowding returns nobody if all questions fit on one page. Otherwise those of the
// members that it leaves out do.
func (l *listing) crowding() *big.Int {
	counts, total := make([]int, l.config.Rules.Members), 0
	for _, in := range l.table.schedule {
		if l.wants(in) {
			total++
			for _, member := range l.proposersOf(in) {
				counts[member]++
			}
		}
	}
	crowding := new(big.Int)
	for member, count := range counts {
		if total > l.query.Limit && count > l.query.Limit/len(counts) {
			crowding.SetBit(crowding, member, 1)
		}
	}
	return crowding
}

// placeOf reports false for a question that is only a liar's vote in a later round.
func (l *listing) placeOf(in *instance, crowding *big.Int) (place listPlace, listed bool) {
	place = listPlace{name: in.key.Name(), crowding: crowding}
	proposers := l.proposersOf(in)
	if len(proposers) > 0 && !slices.ContainsFunc(proposers, func(member int) bool { return crowding.Bit(member) == 0 }) {
		place.section = backlogSection
	}
	return place, len(proposers) > 0 || in.core.Round() > 0
}

// inMemory returns the questions that follow a place, and moves the place past them.
func (l *listing) inMemory(now time.Duration, after *listPlace) (page []api.Question, more bool) {
	type candidate struct {
		listPlace
		in *instance
	}
	// Cutting the candidates back now and then keeps the work near one look at each.
	var first []candidate
	limit := l.query.Limit
	cutBack := func() {
		slices.SortFunc(first, func(a, b candidate) int { return a.compare(b.listPlace) })
		if len(first) > limit {
			first, more = first[:limit], true
		}
	}
	for _, in := range l.table.schedule {
		if !l.wants(in) {
			continue
		}
		place, listed := l.placeOf(in, after.crowding)
		if !listed || place.compare(*after) <= 0 || more && place.compare(first[limit-1].listPlace) > 0 ||
			vote.CheckName(place.name) != nil { // only a liar can propose such a name
			continue
		}
		if first = append(first, candidate{place, in}); len(first) == 2*limit {
			cutBack()
		}
	}
	cutBack()
	for _, c := range first {
		q := l.question(now, c.in)
		q.Backlog = c.section == backlogSection
		page, *after = append(page, q), c.listPlace
	}
	return page, more
}

// appendParked fills a page with the parked questions from a place on, and moves the place past them.
func (l *listing) appendParked(page []api.Question, now time.Duration, place *listPlace) (_ []api.Question, more bool) {
	for _, key := range l.history.scan(parkedStream, place.parked, maxPassedOver) {
		if len(page) == l.query.Limit {
			break
		}
		if place.parked++; !strings.HasPrefix(key.Name(), l.query.Prefix) {
			continue
		}
		q := api.Question{Name: key.Name(), Parked: true}
		switch s := l.table.standing(key); {
		case s.live != nil && s.live.archived:
			q = l.question(now, s.live)
		case s.record.kind != parked:
			continue
		case s.record.Value:
			q.Yes = []int{l.config.Self}
		default:
			q.No = []int{l.config.Self}
		}
		q.Backlog = true
		page = append(page, q)
	}
	_, length := l.config.Archive.Len(parkedStream)
	return page, place.parked < length
}
