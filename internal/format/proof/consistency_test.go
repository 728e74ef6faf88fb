package proof

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/types"
)

// letters is a log with one entry for each letter. It computes roots and paths as
// RFC 6962 defines them, so that they do not come from the code under test.
type letters string

func (l letters) split() (left, right letters) {
	k := 1
	for 2*k < len(l) {
		k *= 2
	}
	return l[:k], l[k:]
}

func (l letters) root() tlog.Hash {
	if len(l) == 1 {
		return tlog.RecordHash([]byte(l))
	}
	left, right := l.split()
	return tlog.NodeHash(left.root(), right.root())
}

func (l letters) subproof(earlier int, known bool) tlog.TreeProof {
	if earlier == len(l) {
		if known {
			return nil
		}
		return tlog.TreeProof{l.root()}
	}
	left, right := l.split()
	if earlier <= len(left) {
		return append(left.subproof(earlier, known), right.root())
	}
	return append(right.subproof(earlier-len(left), false), left.root())
}

func (l letters) checkpoint() types.Checkpoint {
	return types.Checkpoint{Size: uint64(len(l)), Root: FormatRoot(l.root())}
}

func (l letters) prove(ring *ring, earlier int) Consistency {
	c := Consistency{Checkpoint{Size: uint64(len(l)), Root: l.root()}, l.subproof(earlier, true)}
	for _, member := range []int{0, 2, 3} {
		c.Signatures = append(c.Signatures, Signature{member, ring.Signers[member].Sign(RootMessage(ring.Rules, c.Size, c.Root))})
	}
	return c
}

const history letters = "abcdefghi"

func TestAConsistencyProofFitsOneEarlierLog(t *testing.T) {
	ring, _ := sample(t)
	for size := 1; size <= len(history); size++ {
		for earlier := 1; earlier <= size; earlier++ {
			c := history[:size].prove(ring, earlier)
			for other := 1; other <= len(history); other++ {
				if err := CheckConsistency(ring.Rules, c.Claim(history[:other].checkpoint())); (err == nil) != (other == earlier) {
					t.Errorf("the proof from %d to %d, given the log of %d: %v", earlier, size, other, err)
				}
				resized := types.Checkpoint{Size: uint64(other), Root: history[:earlier].checkpoint().Root}
				if other != earlier && CheckConsistency(ring.Rules, c.Claim(resized)) == nil {
					t.Errorf("the proof from %d to %d passes from size %d", earlier, size, other)
				}
			}
			for i := range earlier {
				fork := history[:i] + "X" + history[i+1:earlier]
				if CheckConsistency(ring.Rules, c.Claim(fork.checkpoint())) == nil {
					t.Errorf("%s extends the fork %s", history[:size], fork)
				}
			}
		}
	}
}

func TestCheckConsistencyGivesTheReason(t *testing.T) {
	ring, entry := sample(t)
	type claim = types.ConsistencyProof
	for _, c := range []struct {
		forge  func(*Consistency)
		change func(*claim)
		reason string
	}{
		{nil, func(p *claim) { p.EarlierSize = 0 }, "must be from 1 to 9"},
		{nil, func(p *claim) { p.EarlierSize = 1 << 63 }, "must be from 1 to 9"},
		{nil, func(p *claim) { p.EarlierRoot = p.Root }, "does not lead"},
		{nil, func(p *claim) { p.EarlierRoot = strings.ToUpper(p.EarlierRoot) }, "64 hex digits"},
		{nil, func(p *claim) { p.EarlierRoot += "00" }, "64 hex digits"},
		{nil, func(p *claim) { p.Size++ }, "another checkpoint"},
		{nil, func(p *claim) { p.Root = p.EarlierRoot }, "another checkpoint"},
		{nil, func(p *claim) { p.Proof[0] = 2 }, "has format 2"},
		{nil, func(p *claim) { p.Proof = append(p.Proof, 0) }, "bytes after the end"},
		{nil, func(p *claim) { p.Proof = entry.Encode() }, "the proof"},
		{nil, func(p *claim) { p.Proof = append([]byte{1, 0, 0}, entry.Encode()...) }, "has an audit path"},
		{func(c *Consistency) { c.Path = c.Path[1:] }, nil, "does not lead"},
		{func(c *Consistency) { c.Path = make(tlog.TreeProof, maxConsistencyPath+1) }, nil, "out of range"},
		{func(c *Consistency) { c.Size++ }, nil, "signature on the root is bad"},
		{func(c *Consistency) { c.Signatures = c.Signatures[:2] }, nil, "2 signers, and needs 3"},
		{func(c *Consistency) { c.Signatures[2] = c.Signatures[1] }, nil, "signer 2 is repeated"},
		{func(c *Consistency) { c.Signatures = entry.Signatures }, nil, "signature on the root is bad"},
	} {
		forged := history.prove(ring, 3)
		if c.forge != nil {
			c.forge(&forged)
		}
		p := forged.Claim(history[:3].checkpoint())
		if c.change != nil {
			c.change(&p)
		}
		if err := CheckConsistency(ring.Rules, p); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("got %v, want %q", err, c.reason)
		}
	}
	other := *ring.Rules
	other.Cluster[0]++
	if CheckConsistency(&other, history.prove(ring, 3).Claim(history[:3].checkpoint())) == nil {
		t.Error("another cluster took the proof")
	}
}

func TestEveryByteOfAConsistencyProofCounts(t *testing.T) {
	ring, _ := sample(t)
	good := history.prove(ring, 3).Claim(history[:3].checkpoint())
	for i := range good.Proof {
		changed, cut := good, good
		changed.Proof, cut.Proof = slices.Clone(good.Proof), good.Proof[:i]
		changed.Proof[i] ^= 1
		if CheckConsistency(ring.Rules, changed) == nil || CheckConsistency(ring.Rules, cut) == nil {
			t.Errorf("byte %d is not checked", i)
		}
	}
}

func TestAConsistencyProofHasTheDocumentedLayout(t *testing.T) {
	c := Consistency{Checkpoint{Size: 2, Root: tlog.Hash{0xaa}, Signatures: []Signature{{3, []byte{0xcc}}}}, tlog.TreeProof{{0xbb}}}
	zeros := strings.Repeat("00", tlog.HashSize-1)
	want := "01" + "0001" + "bb" + zeros + "01" + "0000000000000002" + "aa" + zeros + "0001" + "000301cc" + "0000"
	if got := hex.EncodeToString(c.encode()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheLongestConsistencyPathDecodes(t *testing.T) {
	zeros := tlog.HashReaderFunc(func(indexes []int64) ([]tlog.Hash, error) { return make([]tlog.Hash, len(indexes)), nil })
	path, err := tlog.ProveTree(MaxSize, 3, zeros)
	if err != nil || len(path) != maxConsistencyPath {
		t.Fatal(len(path), err)
	}
	if _, err := decodeConsistency(Consistency{Checkpoint{Size: MaxSize}, path}.encode()); err != nil {
		t.Error(err)
	}
}

func FuzzCheckConsistency(f *testing.F) {
	ring, _ := sample(f)
	for _, earlier := range []int{1, 3, 8, 9} {
		p := history.prove(ring, earlier).Claim(history[:earlier].checkpoint())
		f.Add(p.EarlierSize, p.EarlierRoot, p.Size, p.Root, p.Proof)
	}
	f.Fuzz(func(t *testing.T, earlierSize uint64, earlierRoot string, size uint64, root string, encoded []byte) {
		if decoded, err := decodeConsistency(encoded); err == nil && !bytes.Equal(decoded.encode(), encoded) {
			t.Fatal("a proof has two encodings")
		}
		p := types.ConsistencyProof{EarlierSize: earlierSize, EarlierRoot: earlierRoot, Size: size, Root: root, Proof: encoded}
		if CheckConsistency(ring.Rules, p) == nil &&
			(history.checkpoint() != types.Checkpoint{Size: size, Root: root} || history[:earlierSize].checkpoint().Root != earlierRoot) {
			t.Fatalf("it proved %+v", p)
		}
	})
}
