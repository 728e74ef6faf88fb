package main

import (
	"strings"
	"testing"
)

func TestRun(t *testing.T) {
	var out strings.Builder
	if err := run(&out); err != nil {
		t.Fatal(err)
	}
	const want = `commit-tx-1: proposed [true true true true], decided true, certificate valid
commit-tx-2: proposed [true true true false], decided true, certificate valid
commit-tx-3: proposed [true false false false], decided false, certificate valid
`
	if out.String() != want {
		t.Errorf("got:\n%swant:\n%s", &out, want)
	}
}
