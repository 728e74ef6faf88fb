package liar

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

const (
	// maxSwampings bounds what the trick adds to a run.
	maxSwampings = 4
	// swampSize is above every quota and queue of a member whose limits are scaled down.
	swampSize = 200
	// bulkRequest is the bit of a request's ID that lets it queue beside others.
	bulkRequest = 1 << 31
)

// swamp sends one member more of each kind of thing than it will hold.
func (c *Coalition) swamp(l Liar, key vote.Key) {
	c.swampings++
	to := c.anyHonest()
	var votes []vote.Vote
	for i := range swampSize {
		question := vote.UserKey(fmt.Sprint("swamp ", c.swampings, "/", i))
		slot := vote.NewKey(vote.LogNamespace, string(binary.BigEndian.AppendUint64([]byte{0, 0}, uint64(farRound+i)<<16)))
		for _, key := range []vote.Key{question, slot, key} {
			for _, round := range []uint32{0, 2 + uint32(i%6)} { // a vote that nothing backs, and an early one
				votes = append(votes, l.leaf(c.config.Rules, vote.Ballot{Key: key, Round: round, Value: i%2 == 0}))
			}
		}
	}
	for part := range slices.Chunk(votes, 60) {
		c.config.Send(l.Member, to, &wire.Message{Own: []*vote.Batch{c.sign(c.config.Rules, l, l.Member, part...)}})
	}
	asks := slices.Repeat([]wire.Ask{{Key: key, Proofs: true}}, []int{1, 256}[c.swampings%2])
	for i := range uint32(swampSize) {
		c.config.Send(l.Member, to, &wire.Message{Request: &wire.Request{ID: bulkRequest | i, Asks: asks}, Poll: &wire.Cursor{}})
	}
}
