package archive

import "github.com/verdict-bft/verdict/internal/storage/disk"

// maxManifestSize is far above what maxRuns need.
const maxManifestSize = 64 << 10

var manifestFormat = disk.Format{Magic: "VRDCTAIX", Version: 1}

// manifest lists the runs that index the data file up to a point.
type manifest struct {
	salt    salt
	covered extent
	runs    []runInfo // oldest first
}

func (m manifest) encode() []byte {
	body := order.AppendUint64(m.salt[:], uint64(m.covered.offset))
	for _, length := range m.covered.lengths {
		body = order.AppendUint64(body, length)
	}
	for _, r := range m.runs {
		for _, field := range []uint64{r.id, uint64(r.level), uint64(r.keys), uint64(r.pages)} {
			body = order.AppendUint64(body, field)
		}
	}
	return manifestFormat.Seal(body)
}

func decodeManifest(name string, file []byte) (manifest, error) {
	const fixedSize, runSize = saltSize + 8 + Streams*8, 4 * 8
	body, err := manifestFormat.Unseal(name, file)
	if err != nil {
		return manifest{}, err
	}
	if len(body) < fixedSize || (len(body)-fixedSize)%runSize != 0 {
		return manifest{}, disk.Damaged(name, "its length is wrong")
	}
	m, body := manifest{salt: salt(body)}, body[saltSize:]
	next := func() uint64 {
		field := order.Uint64(body)
		body = body[8:]
		return field
	}
	var largest uint64
	number := func() int64 {
		n := next()
		largest = max(largest, n)
		return int64(n)
	}
	m.covered.offset = number()
	for s := range m.covered.lengths {
		m.covered.lengths[s] = uint64(number())
	}
	for len(body) > 0 {
		m.runs = append(m.runs, runInfo{id: next(), level: number(), keys: number(), pages: number()})
	}
	if largest > maxData || m.covered.offset < dataHeaderSize {
		return manifest{}, disk.Damaged(name, "a number in it is out of range")
	}
	return m, nil
}
