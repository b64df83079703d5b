site_name: rupta
site_description: Peridynamics for dynamic fracture
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.sections]

extra_css: [styles/wide.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Start:
      - index.md
      - tutorial.md
      - gallery.md
  - Setting up:
      - case-file.md
      - meshes.md
      - materials.md
      - stress-laws.md
      - contact-and-statics.md
      - stages.md
      - heat.md
      - adaptivity.md
  - Getting answers:
      - running.md
      - results.md
      - measures.md
      - studies.md
  - Extending:
      - plugins.md
      - plugin-reference.md
      - architecture.md
  - Reference:
      - keys.md
      - method.md
      - validation.md
      - performance.md
      - upgrading.md
