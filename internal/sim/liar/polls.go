package liar

import (
	"bytes"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/member/polls"
)

// PollRecords returns what a liar puts in the log about a poll that honest members want
// to open. It opens the poll first, takes its name with terms that close at once, and
// casts any number of ballots either way, some of them for terms or a cluster that are
// almost the poll's. Spoiled are the records to pass to [Spoil].
func (t *Tamperer) PollRecords(wanted poll.Terms) (records, spoiled [][]byte) {
	ballot := func(terms poll.Terms, yes bool) polls.Ballot {
		return polls.Ballot{Name: terms.Name, Terms: terms.Digest(), Cluster: t.rules.Cluster, Yes: yes}
	}
	for range 1 + t.random.IntN(4) {
		b := ballot(wanted, t.random.IntN(3) > 0)
		switch rival := wanted; t.random.IntN(10) {
		case 0:
			records = append(records, polls.Opening(wanted))
		case 1:
			rival.Need = []int{1, t.rules.Members, t.rules.Members + 1}[t.random.IntN(3)]
			records, b = append(records, polls.Opening(rival)), ballot(rival, rival.Need == 1)
		case 2:
			b.Terms[len(b.Terms)-1]++ // the ID stays the same
		case 3:
			b.Cluster[0]++
		case 4:
			spoiled = append(spoiled, b.Sign(t.Secrets.Signer))
			records = append(records, spoiled[len(spoiled)-1])
			continue
		}
		records = append(records, b.Sign(t.Secrets.Signer))
	}
	return records, spoiled
}

// Spoil breaks the signatures of some ballots in a frame. Every peer gets the same batch,
// so it would get into the log if they did not check.
func Spoil(frame []byte, ballots [][]byte) []byte {
	for _, b := range ballots {
		if at := bytes.Index(frame, b); at >= 0 {
			frame = slices.Clone(frame)
			frame[at+len(b)-1]++
		}
	}
	return frame
}
