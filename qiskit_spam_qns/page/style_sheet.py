"""The page's style sheet."""

STYLE_SHEET = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 1180px;
  margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; margin: 1rem 0 .4rem; }
h2 { font-size: 1.25rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d5dbe3; }
h3 { font-size: 1.05rem; margin: 1.2rem 0 .4rem; }
p, li, dd { max-width: 52rem; }
ul { padding-left: 1.2rem; }
dd, .notes, .findings li { white-space: pre-line; }
.remark { color: #55606e; font-size: .9rem; margin: .4rem 0; }
.findings { background: #f0f5fb; border-left: 4px solid #0b5394;
  padding: .7rem .8rem .7rem 1.8rem; }
.flag { border-left: 4px solid #cc3311; padding: 0 .8rem; margin: .8rem 0; }
.flag p { margin: .2rem 0; }
.panels { display: grid;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)); gap: .6rem; }
img { width: 100%; height: auto; }
.scroll { overflow: auto; max-height: 34rem; margin: .5rem 0; }
.scroll img { min-width: 760px; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap;
  border-bottom: 1px solid #e4e8ee; }
th { position: sticky; top: 0; background: #f4f6f9; }
dl { display: grid; grid-template-columns: 12rem 1fr; gap: .3rem 1rem; }
dt { color: #55606e; }
dd { margin: 0; }
summary { cursor: pointer; color: #0b5394; padding: .3rem 0; }
.download { display: inline-block; margin: .2rem .5rem .2rem 0; padding: .35rem .8rem;
  color: #0b5394;
  border: 1px solid #0b5394; border-radius: 4px; text-decoration: none; }
@media (max-width: 600px) { dl { display: block; } dd { margin-bottom: .5rem; } }
@media print { .scroll { max-height: none; } }
.map { max-height: none; }
.map img { width: auto; max-width: 100%; }
"""
