package httpapi

import (
	"context"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

func TestConsistencyProofsAndRefusals(t *testing.T) {
	f, _ := newLogFixture(t, 1)
	const route = "/v1/log/consistency?"
	root := proof.FormatRoot(tlog.RecordHash([]byte("a")))
	f.get(route+"size=1&root="+root, 404, `"state":"unknown"`)
	f.post("/v1/log/batch", `["YQ==","Yg=="]`, 200, `{"indexes":[1,2]}`)
	f.get(route+"size=1&root="+root, 200, `{"earlier_size":1,"earlier_root":"`+root+`","size":2,`)
	f.get(route+"size=2&root="+root, 409, "log differs")
	f.get(route+"size=9223372036854775807&root="+root, 404, "has 2 entries")
	f.get(route+"size=0&root="+root, 400, "size must be")
	f.get(route+"size=1&root="+strings.ToUpper(root), 400, "64 hex digits")
	f.get(route+"size=1", 400, "root is missing")
	f.get(route+"root="+root, 400, "size is missing")
	f.send(newRequest("", "GET", route+"size=1&root="+root, ""), 401, "token")
	f.post("/v1/log", "c", 200, `{"index":3}`) // no refusal has stopped the member
}

// unsignedLog never gets a quorum's signatures.
type unsignedLog struct{ fakemember.Log }

func (*unsignedLog) ProveConsistency(ctx context.Context, _ api.Checkpoint) (api.ConsistencyProof, error) {
	<-ctx.Done()
	return api.ConsistencyProof{}, ctx.Err()
}

func TestAConsistencyProofWithNoQuorumTimesOut(t *testing.T) {
	f := newFixture(t)
	f.handler.log = new(unsignedLog)
	f.get("/v1/log/consistency?size=1&root=00&wait=1ms", 504, "before a quorum had signed")
}
