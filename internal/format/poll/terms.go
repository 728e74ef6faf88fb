// Package poll defines what members sign about a poll: its terms, the ballots and the
// outcome. It checks the proof of an outcome offline. docs/formats.md has the bytes.
package poll

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/types"
)

// Everything that is hashed or signed starts with a domain, and so serves one purpose.
const (
	termsDomain   = "verdict/1/poll/terms\x00"
	ballotDomain  = "verdict/1/poll/ballot\x00"
	outcomeDomain = "verdict/1/poll/outcome\x00"
)

// MaxSpan is the longest that a poll with an end can stay open: ten years.
const MaxSpan = 10 * 365 * 24 * time.Hour

// Digest is a SHA-256 hash, or a cluster's identity.
type Digest = [sha256.Size]byte

// Terms identify a poll. They hold how long it stays open and not when it ends, so that
// members who give the same command at different times open the same poll.
type Terms struct {
	Name, About string
	Need        int
	Span        time.Duration // zero if the poll has no end
}

// Yeses returns the number that the Need of [api.PollTerms] means among so many voters.
func Yeses(need, voters int) int {
	switch need {
	case types.NeedMajority:
		return voters/2 + 1
	case types.NeedAll:
		return voters
	}
	return need
}

// ParseNeed reads the Need of [api.PollTerms] as people write it.
func ParseNeed(text string) (int, error) {
	switch strings.ToLower(text) {
	case "majority":
		return types.NeedMajority, nil
	case "all":
		return types.NeedAll, nil
	}
	need, err := strconv.Atoi(text)
	if err != nil || need < 1 || need > vote.MaxMembers {
		return 0, fmt.Errorf("a poll needs majority, all, or a number of yeses from 1 to that of the members, and not %.40q", text)
	}
	return need, nil
}

// Check says why no cluster could hold a poll with these terms.
func (t Terms) Check() error {
	switch {
	case len(t.About) > api.MaxPollAbout:
		return fmt.Errorf("the poll's text has %d bytes, and the limit is %d", len(t.About), api.MaxPollAbout)
	case !utf8.ValidString(t.About):
		return errors.New("the poll's text is not valid UTF-8")
	case t.Need < 1 || t.Need > vote.MaxMembers:
		return fmt.Errorf("a poll cannot need %d yeses", t.Need)
	case t.Span < 0 || t.Span > MaxSpan || t.Span%time.Millisecond != 0:
		return fmt.Errorf("a poll cannot last for %v: give whole milliseconds, up to ten years", t.Span)
	}
	return vote.CheckName(t.Name)
}

// Append appends what ReadTerms takes.
func (t Terms) Append(data []byte) []byte {
	data = append(codec.AppendCount(data, len(t.Name)), t.Name...)
	data = append(codec.AppendCount(data, len(t.About)), t.About...)
	return binary.BigEndian.AppendUint64(codec.AppendCount(data, t.Need), uint64(t.Span.Milliseconds()))
}

// ReadTerms takes terms that pass Check.
func ReadTerms(r *codec.Reader) (t Terms) {
	t.Name = string(r.Bytes(r.Count(vote.MaxName)))
	t.About = string(r.Bytes(r.Count(api.MaxPollAbout)))
	t.Need = int(r.Uint16())
	span := r.Uint64()
	t.Span = time.Duration(span) * time.Millisecond
	if span > uint64(MaxSpan.Milliseconds()) || t.Check() != nil {
		r.Fail(codec.ErrRange)
	}
	return t
}

// Digest stands for the exact terms in a ballot.
func (t Terms) Digest() Digest { return sha256.Sum256(t.Append([]byte(termsDomain))) }

// ID is the start of a digest of terms. It tells apart the polls of one name.
type ID [8]byte

// IDOf returns the ID of the terms with a digest.
func IDOf(terms Digest) ID { return ID(terms[:len(ID{})]) }

// String returns the form that people see.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// ParseID reads what String returns, in either letter case.
func ParseID(text string) (ID, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(ID{}) {
		return ID{}, fmt.Errorf("a poll's ID has %d hex digits, and %.40q is not one", 2*len(ID{}), text)
	}
	return ID(raw), nil
}
