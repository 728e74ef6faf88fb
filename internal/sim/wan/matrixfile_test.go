package wan

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const plainMatrix = "region,a,b\na,2,70.5\nb,71.25,3\n"

func readText(t *testing.T, text string) (Matrix, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "rtt.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadMatrix(path)
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func variants() map[string]string {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plainMatrix) }
	return map[string]string{
		"plain":                 plainMatrix,
		"byte-order mark":       "\ufeff" + plainMatrix,
		"CRLF":                  replace("\n", "\r\n"),
		"no last line end":      strings.TrimSpace(plainMatrix),
		"UTF-16, little-endian": inUTF16(binary.LittleEndian, replace("\n", "\r\n", ",", "\t")),
		"UTF-16, big-endian":    inUTF16(binary.BigEndian, plainMatrix),
		"semicolons":            replace(",", ";"),
		"decimal commas":        replace(",", ";", ".", ","),
		"tabs":                  replace(",", "\t"),
		"spaces":                replace(",", " , "),
		"empty rows":            "\n" + replace("\n", "\n\n,,\n"),
		"empty last columns":    replace("\n", ",,\n"),
		"empty corner":          replace("region", ""),
		"title":                 "Round trips\n" + plainMatrix,
		"title with separators": "Round trips, in ms; May,,\n\n" + plainMatrix,
		"declared separator":    "sep=;\n" + replace(",", ";"),
		"quotes":                `"region","a","b"` + "\n" + `"a","2","70,5"` + "\n" + `"b","71,250","3"`,
		"units":                 "region,a,b\na,2ms,70.5 ms\nb,71.25 MS,3 ms\n",
		"exponents":             "region,a,b\na,2.0E+00,7.05E+01\nb,7125e-2,3E0\n",
		"exponents and commas":  "region;a;b\na;2,000E+00;7,050E+01\nb;7,125E+01;3,000E+00\n",
		"rows in another order": "region,a,b\nB,71.25,3\nA,2,70.5\n",
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const µs = time.Microsecond
	want := Matrix{[]string{"a", "b"}, [][]time.Duration{{2000 * µs, 70500 * µs}, {71250 * µs, 3000 * µs}}}
	for name, text := range variants() {
		if got, err := readText(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestOddRegionNames(t *testing.T) {
	for _, text := range []string{
		",1,2\n1,5,9\n2,9,5\n",
		`,"Paris, France",São Paulo` + "\n" + `"Paris, France",5,9` + "\nSão Paulo,9,5\n",
	} {
		if m, err := readText(t, text); err != nil || len(m.Names) != 2 || m.RoundTrip[1][0] != 9*time.Millisecond {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

func TestBadMatrixNamesFileLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                            "line 1: there is no header",
		"2,70\n71,3\n":                "line 1: there is no header",
		"r,a,b\na,2,70\n":             `line 1: region "b" has no row`,
		"r,a,A\na,2,70\n":             `line 1: region "A" is named twice`,
		"r,,a\na,2,70\n":              "line 1: column 2 has no name",
		"r,a,b\na,2\nb,70,2\n":        `line 2: "a" has 1 times`,
		"r,a,b\na,2,70\nc,70,2\n":     `line 3: the header has no region "c"`,
		"r,a,b\na,2,70\na,70,2\n":     `line 3: "a" has a row already`,
		"r,a,b\na,,70\nb,70,2\n":      `line 2: column 2: "" is not a number`,
		"r,a,b\na,2,-70\nb,70,2\n":    `line 2: column 3: "-70" is not a number`,
		"r,a,b\na,2,NaN\nb,70,2\n":    `line 2: column 3: "NaN" is not a number`,
		"r,a,b\na,2,70\nb,70000,2\n":  "line 3: column 2: \"70000\" is above the limit",
		"r;a;b\na;2;1,200\nb;70;2\n":  "line 2: column 3: \"1,200\" may have a decimal comma",
		"r;a;b\na;2,5;1.200\nb;7;2\n": "line 2: column 3: \"1.200\" has a point",
	} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), "rtt.csv: "+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParseMatrix(f *testing.F) {
	for _, text := range variants() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := parseMatrix(text)
		if err != nil {
			return
		}
		if len(m.Names) == 0 || len(m.RoundTrip) != len(m.Names) {
			t.Fatalf("%d names and %d rows", len(m.Names), len(m.RoundTrip))
		}
		for _, row := range m.RoundTrip {
			if len(row) != len(m.Names) {
				t.Fatalf("a row has %d times for %d regions", len(row), len(m.Names))
			}
		}
	})
}
