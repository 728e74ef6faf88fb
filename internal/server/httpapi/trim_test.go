package httpapi

import (
	"strings"
	"testing"
)

func TestTrimmedEntriesGet410WithTheFirstIndex(t *testing.T) {
	f, _ := newLogFixture(t, 1)
	for _, entry := range []string{"a", "b", "c"} {
		f.postKeyed("/v1/log", "k", entry, 200, `{"index":`)
	}
	f.post("/v1/log/trim", "", 400, "before is missing")
	f.post("/v1/log/trim?before=0", "", 400, "before")
	f.post("/v1/log/trim?before=5", "", 400, "from 1 to 4")
	f.post("/v1/log/trim?before=3", "", 200, `{"first":3}`)
	f.post("/v1/log/trim?before=2", "", 200, `{"first":3}`)
	for _, target := range []string{"/v1/log", "/v1/log?from=2", "/v1/log/proof?index=2", "/v1/log/consistency?size=1&root=" + strings.Repeat("0", 64)} {
		f.get(target, 410, `"first":3}`)
	}
	f.get("/v1/log?from=3", 200, `"next":4,"length":3}`)
	f.get("/v1/log/proof?index=3", 200, `{"index":3,"data":"Yw=="`)
	f.postKeyed("/v1/log", "k", "a", 200, `{"index":1}`)
}
