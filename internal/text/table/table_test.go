package table

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func save(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "t.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// read gives each row's values, in the order of the columns here, with "|" after each row.
func read(path string) (string, error) {
	r, err := Open(path,
		Column{Name: "title", Aliases: []string{"name", "id"}},
		Column{Name: "time", Optional: true}, Column{Name: "price", Optional: true}, Column{Name: "views", Optional: true},
		Column{Name: "size", Optional: true, HasUnit: true},
		Column{Name: "duration", Optional: true, HasUnit: true})
	if err != nil {
		return "", err
	}
	defer r.Close()
	var out strings.Builder
	for row, err := range r.Rows() {
		if err != nil {
			return "", err
		}
		for _, c := range r.columns {
			if !r.Has(c.Name) {
				continue
			}
			value, err := valueOf(row, c.Name)
			if err != nil {
				return "", err
			}
			fmt.Fprint(&out, value, " ")
		}
		out.WriteString("|")
	}
	return strings.ReplaceAll(out.String(), " |", "|"), nil
}

func valueOf(row Row, column string) (any, error) {
	switch column {
	case "time":
		t, err := row.Time(column)
		return t.Format(time.DateOnly), err
	case "price":
		return row.Number(column)
	case "views":
		return row.Integer(column)
	case "size":
		return row.Size(column)
	case "duration":
		return row.Duration(column)
	}
	return row.Text(column)
}

func check(t *testing.T, want string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got, err := read(save(t, text)); err != nil || got != want {
			t.Errorf("%q:\ngot  %q, %v\nwant %q", text, got, err, want)
		}
	}
}

func TestEveryWayToSaveATableGivesTheSameRows(t *testing.T) {
	check(t, "a, b 2024-02-01 1234|007 2024-02-13 0.5|",
		"title,time,price\n\"a, b\",2024-02-01,1234\n007,2024-02-13,0.5",
		"\uFEFFsep=;\r\nPrice;NAME;Time\r\n1.234;a, b;01.02.2024\r\n0,5;=\"007\";13.02.2024\r\n",
		"\"Prices, by title\nTitle:,Report\n\n,,\nid, title , time, price,\n1, \"a, b\" , 02/01/2024,\"1,234\",\n\n2,007,02/13/2024,.5,\n,Total,,1234.5,\n",
		"title\tnote\ttime\tprice\nTotal\t\t\t9\na, b\t\"two\nlines\"\t01/02/2024\t1 234\n# part 2\ntitle\tnote\ttime\tprice\n007\t\t13/02/2024\t0.5\n",
		"title|time|price\na, b|1 Feb 2024|1.234E+03\n007|Feb 13, 2024|0,50\n",
	)
}

func TestTitlesThatLookLikeSomethingElseStay(t *testing.T) {
	check(t, `#Alive 1|Total 2|12" Single 3|"Weird" Al 4|say "hi" 5|=A1 6|Total Recall 7|`,
		"title,views\n#Alive,1\nTotal,2\n12\" Single,3\n\"Weird\" Al,4\n\"say \"\"hi\"\"\",5\n=A1,6\nTotal Recall,7\nTotal,28\n")
}

func TestUnitsComeFromTheCellOrTheHeading(t *testing.T) {
	check(t, "a 1.5 GB 1h30m0s|",
		"title,size,duration\na,1.5GB,1h 30m",
		"title,size_bytes,duration_seconds\na,1.5E+09,5400",
		"Title;Size (GB);Duration in mins\na;1,5;90",
		"title,sizeMB,duration (s)\na,1 500,1:30:00",
		"title,size (TB),duration\na,1.5 gigabytes,PT1H30M",
	)
}

func TestAWholeNumberIsGroupedAndAPointIsOtherwiseDecimal(t *testing.T) {
	check(t, "a 1000|b 1234|", "title,views\na,\"1,000\"\nb,\"1,234\"", "title;views\na;1.000\nb;1.234")
	check(t, "a 1.234|", "title,price\na,1.234")
}

func TestALateRowSettlesAnEarlyOne(t *testing.T) {
	const rows = 20_000
	check(t, strings.Repeat("a 2024-01-02 1.234|", rows)+"b 2024-01-13 1.5|",
		"title;time;price\n"+strings.Repeat("a;01/02/2024;1,234\n", rows)+"b;01/13/2024;1,5\n")
}

func TestErrorsNameTheFileTheLineTheColumnAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"\n\n":                                       "t.csv is empty",
		"a,1\nb,2":                                   "has no header",
		"Report\ntitel,price\na,1":                   `line 2: the header has no column "title" (or name, id) among "titel, price"`,
		"title,Price,price\na,1,2":                   `"Price" and "price" both name the column price`,
		"title,Price\n\na,abc":                       `t.csv: line 3, column "Price": "abc" is not a number`,
		"title,price\na":                             `line 2, column "price": the cell is empty`,
		"title,price\na,1,5":                         `line 2 has 3 cells and the header has 2: put quotes around a value that holds ","`,
		"title,price,\na,1,5,":                       `line 2 has 4 cells`,
		"title,note\na,\"open\nb,x\nc,\"y\"":         "line 2: a quote opens a cell and none closes it",
		"title,note\na,\"open\nb,x":                  "line 2: a quote opens a cell",
		"title,price\na,\"1,234\"":                   `line 2, column "price": "1,234" is ambiguous: write 1234 or 1.234`,
		"title;price\na;1.234":                       `"1.234" is ambiguous: write 1234 or 1.2340`,
		"title;price\na;1.5\nb;1,5\nc;1.234":         `line 4, column "price": "1.234" is ambiguous`,
		"title,views\na,1.234":                       "not a whole number",
		"title,time\na,01/02/2024\nb,02/02/2024":     `line 2, column "time": "01/02/2024" is ambiguous: write the date as 2024-02-01 or 2024-01-02`,
		"title,time\na,13/1/24\nb,1/13/24\nc,1/2/24": `line 4, column "time": "1/2/24" is ambiguous`,
		"title,size\na,500":                          "needs a unit, as in 500GB or 2TiB, in the cell or in brackets in the heading",
		"title,size (GB)\na,-1":                      "not negative",
		"title,duration\na,1:30":                     "write 1h30m or 1m30s",
	} {
		if got, err := read(save(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %q, %v; want %s", text, got, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("sep=;\ntitle;time;price;views\n\"a\nb\";1/2/2024 6:30 pm;1.234;1,234\nTotal;;;\n")
	f.Add("title,size (GB),duration\na,1.5,1:30:00\n")
	path := save(f, "")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := read(path); err != nil && !strings.Contains(err.Error(), path) {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
