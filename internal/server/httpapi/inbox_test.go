package httpapi

import (
	"fmt"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

func TestOpenQuestionsNameTheirMembers(t *testing.T) {
	f := newFixture(t)
	f.get("/v1/questions", 200, `{"questions":[]}`)
	f.member.State.Members, f.member.State.Quorum = 4, 3
	f.member.State.Peers = []api.Peer{{Member: 1, Name: "b"}, {Member: 2, Name: "c"}, {Member: 3, Name: "d"}}
	f.member.Undecided = []api.Question{{Name: "x", Yes: []int{1}, Lacking: []int{0, 2, 3}, Backlog: true}, {Name: "y", No: []int{0}, Parked: true}}
	f.get("/v1/questions?prefix=x&waiting=true", 200, `"name":"x","proposed_yes":["b"],"proposed_no":[],"lacking":["node0","c","d"],"needed":1`)
	f.get("/v1/questions?prefix=y", 200, `"parked":true`)
	f.get("/v1/questions?limit=1", 200, `"next":`)
	f.get("/v1/questions?limit=0", 400, "limit must be")
	f.get("/v1/questions?waiting=perhaps", 400, "true or false")
}

func TestTheFeedByPrefixAndFromItsEnd(t *testing.T) {
	f := newFixture(t)
	decisions := slices.Repeat([]api.Decision{{Name: "other"}}, maxPassedOver+3)
	decisions[1].Name, decisions[maxPassedOver+1].Name = "ship-1", "ship-2"
	f.member.Decide(decisions...)
	f.member.State.Decided = uint64(len(decisions))

	f.get("/v1/decisions?prefix=ship&limit=1", 200, `"ship-1","value":false,"round":0,"cursor":2}],"cursor":2}`)
	f.get("/v1/decisions?prefix=ship", 200, fmt.Sprintf(`"cursor":2}],"cursor":%d}`, maxPassedOver))
	f.get("/v1/decisions?prefix=none", 200, fmt.Sprintf(`{"decisions":[],"cursor":%d}`, maxPassedOver))
	f.get(fmt.Sprint("/v1/decisions?prefix=ship&after=", maxPassedOver), 200, fmt.Sprintf(`"cursor":%d}],"cursor":%d}`, maxPassedOver+2, len(decisions)))
	f.get("/v1/decisions?last=0", 200, fmt.Sprintf(`{"decisions":[],"cursor":%d}`, len(decisions)))
	f.get("/v1/decisions?last=2", 200, `{"decisions":[{"name":"ship-2"`)
	f.get("/v1/decisions?last=999999&limit=1", 200, `"cursor":1}`)
	f.get("/v1/decisions?last=1&after=0", 400, "either after or last")
}
