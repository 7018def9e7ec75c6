package textfile

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "saved")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	w.Close()
	return out.String()
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	want := strings.Repeat("title;price\n„Spaß“ für Amélie;5 €\n\n", 2500) + "end"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with mark":   unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE and mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE and mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE and mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Windows-1252":      charmap.Windows1252,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved, err := e.NewEncoder().String(strings.ReplaceAll(want, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			for _, content := range []string{saved, zipped(saved)} {
				if got, err := Read(save(t, content)); err != nil || string(got) != want {
					t.Errorf("%s with %q: got %.50q, %v", name, lineEnd, got, err)
				}
			}
		}
	}
}

func TestALineEndSplitBetweenTwoReadsStaysOne(t *testing.T) {
	for length := 64<<10 - 3; length < 64<<10+3; length++ {
		line := strings.Repeat("x", length)
		if got, err := Read(save(t, line+"\r\ny")); err != nil || string(got) != line+"\ny" {
			t.Errorf("after %d bytes: got %q, %v", length, bytes.TrimLeft(got, "x"), err)
		}
	}
}

func TestAnotherCodePageIsRefusedAndNotGarbled(t *testing.T) {
	for text, e := range map[string]encoding.Encoding{
		"Сталкер": charmap.Windows1251, "Ζορμπάς": charmap.Windows1253, "英雄": simplifiedchinese.GBK,
		"アキラ": japanese.ShiftJIS, "七人の侍": japanese.ShiftJIS, "기생충": korean.EUCKR, "Amélie \xeb": encoding.Nop,
	} {
		saved, err := e.NewEncoder().String("title\n" + text)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := Read(save(t, saved)); err == nil || !strings.Contains(err.Error(), "line 2 is in an encoding") {
			t.Errorf("%s: got %q, %v", text, got, err)
		}
	}
	const western = "«\u00a0Été\u00a0»… AÇÃO, Þáðu, Hääyö, ¿Él?, 8½, 20 °C"
	saved, _ := charmap.Windows1252.NewEncoder().String(western)
	if got, err := Read(save(t, saved)); err != nil || string(got) != western {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestWhatIsNotTextIsRefusedByName(t *testing.T) {
	whole := zipped(strings.Repeat("a,b\n", 1000))
	for path, want := range map[string]string{
		save(t, whole[:len(whole)-4]):                    "cut short",
		save(t, "PK\x03\x04rest"):                        "save a table as CSV",
		save(t, "\x00\x00\x00\x20ftypisom\x00\x00\x02a"): "not a text file",
		t.TempDir():                           "is a directory",
		filepath.Join(t.TempDir(), "missing"): "no such file",
	} {
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
