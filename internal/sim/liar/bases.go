package liar

import (
	"math/rand/v2"
	"slices"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// inventedHeight is the height, and the size, of a base that no log has had.
const inventedHeight = 1 << 20

// inventedBase returns the parts of that base: a root and one chunk. All liars invent the
// same one, and a member that believed them could start from it.
func inventedBase(members int) [][]byte {
	const agreedState = 8 + 8 + 32 + 2 + 16*4
	chunk := frame(nil).number(inventedHeight).number(inventedHeight).count(0).size(log.DefaultUnit).number(1).number(0).count(members)
	chunk = append(chunk, make([]byte, 16*members+agreedState)...).digest().size(0).size(0)
	return [][]byte{vouched.Manifest{vouched.Sum(chunk)}.Encode(), chunk}
}

// LieAboutBases returns what a peer gets in place of a liar's Change frame. The liar says
// that its log starts anywhere, offers a base of its own and false hashes, and serves parts
// that are damaged or missing. It leaves the frames that are not about bases alone.
func LieAboutBases(random *rand.Rand, members int, sent []byte) []byte {
	if len(sent) < member.BaseFrameHeader || sent[0] != member.BaseFrame {
		return sent
	}
	message, err := vouched.Parse(slices.Clone(sent[member.BaseFrameHeader:]))
	if err != nil {
		return sent
	}
	invented := inventedBase(members)
	switch about := message.(type) {
	case vouched.Offers:
		for i := range about {
			about[i].Hash[0] ^= byte(random.IntN(4) / 3)
		}
		message = append(about[:min(len(about), vouched.MaxOffers-1)], vouched.Offer{Rank: inventedHeight, Hash: vouched.Sum(invented[0])})
	case *vouched.Reply:
		switch {
		case about.Rank == inventedHeight && about.Part < uint64(len(invented)):
			about.Data = invented[about.Part]
		case len(about.Data) == 0 || random.IntN(4) == 0:
		case random.IntN(4) == 0:
			about.Data = about.Data[:random.IntN(len(about.Data))]
		default:
			about.Data[random.IntN(len(about.Data))] ^= 1 << random.IntN(8)
		}
	}
	return message.Append(frame{member.BaseFrame}.number(inventedHeight * random.Uint64N(2)))
}
