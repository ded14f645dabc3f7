title: Areal Spatial Statistics
author: the arealkit authors
copyright: "2026"
only_build_toc_files: true
logo: book/_static/logo.svg
exclude_patterns: [".*", _build, book/slides, dist, exercises, tests]

# Where the book is published; see docs/publishing.md. The Pages workflow fills in both.
html:
  favicon: book/_static/logo.svg
  baseurl: ""  # the site's address, from which notebooks install the student wheel
repository:
  url: ""  # a public repository on GitHub, for the links to Colab and Binder

execute:
  # arealkit.course.book.execution fills the cache, and empties it if the library or data change.
  execute_notebooks: cache
  timeout: 600
  stderr_output: error
  run_in_temp: true

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

sphinx:
  config:
    # Listed in full, to leave out sphinx_thebe, whose script points at the network.
    extensions:
      - arealkit.course.book.api_links
      - arealkit.course.book.citations
      - arealkit.course.book.concept_directive
      - arealkit.course.book.downloads
      - arealkit.course.book.execution
      - arealkit.course.book.live_maps
      - arealkit.course.book.shortcuts
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_togglebutton
    html_scaled_image_link: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_theme_options:
      logo: {text: Areal Spatial Statistics}
      navbar_persistent: []  # the sidebar has the search box
      extra_footer: Text under CC BY 4.0 and code under the MIT licence. Data keep their own terms.
    html_title: Areal Spatial Statistics
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    myst_ref_domains: [std]  # so that #moran means the section, and not the function
    default_role: py:obj
    autodoc_member_order: bysource
    autodoc_typehints: none
    # Names that share a description, as in "params, bse", stay together.
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false
    toc_object_entries_show_parents: hide
    # Other libraries' names, and arguments in backquotes, have no page here to link to.
    nitpick_ignore_regex: [["py:(class|obj)", "(?!arealkit\\.).*"]]
