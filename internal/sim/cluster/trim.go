package cluster

import (
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/sim/check"
)

// WitnessBases shows a checker the bases that an honest member offers in a Change frame.
func WitnessBases(checker *check.Checker, from int, frame []byte) {
	if len(frame) < member.BaseFrameHeader || frame[0] != member.BaseFrame {
		return
	}
	message, _ := vouched.Parse(frame[member.BaseFrameHeader:]) // its receiver reports a bad one
	offers, _ := message.(vouched.Offers)
	for _, o := range offers {
		checker.OfferedBase(from, o.Rank, o.Hash)
	}
}
