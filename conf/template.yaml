# A new site for somice. Fill it in from the top, and after each step look at the page that this prints:
#     somice mine.yaml task=inspect
# When the page shows what you mean:
#     somice mine.yaml
# File names count from this file's folder. Lengths are in metres, and times in seconds.
# A box is [west, south, east, north], in the coordinates of the page's map. docs/config.md has every key.
format: 2                   # dispersion, and J from the steady sea; the spacing and the duration are chosen
title: A breakwater for my coast

site:
  # 1. The survey. If the page shows sea and land swapped, or wrong depths, it says which key settles that.
  bed: null                 # a GeoTIFF, ESRI ASCII, NetCDF, XYZ or CSV file, an ADCIRC grid, or a mesh
  # bed_crs: EPSG:32755     # the file's coordinate system, if it names none
  # crs: EPSG:32755         # that of the boxes below; by default the bed's, or its UTM zone
  # dean: 0.12              # adds a sandy beach, if the survey stops short of it

  # 2. The water to simulate, from the dry beach out to a wavelength or two beyond the breakwater.
  bounds: null              # a box
  open_sides: [north]       # where the sea goes on; the other sides are walls
  shore: null               # a box, or a file of polygons, around the beach to protect
  wall_depth: null          # waves run up the beach; for a quay, the depth at its foot
  manning: 0.02             # the roughness of sand

# 3. The waves. They must be over twice as long as the water is deep at the open sides.
waves:
  kind: jonswap             # a random sea; `regular`, with an amplitude, is a few times quicker
  significant_height: 1.5
  period: 8                 # of the peak
  direction: 0              # where they come from, in degrees clockwise from north
  # buoy_depth: 40          # if those figures are from deeper water than the open side

# 4. A rubble mound. With no start, the design goes on from the best straight one.
obstacle:
  slope: 2                  # of its sides, as run over rise; null for a vertical structure
  stone: 0.8                # the median diameter; null for an impermeable face
  # outline: start.geojson  # a crest line of your own to start from,
  # width: 6                # with its width
  # crest: 0.5              # and its height above the datum

constraints:
  region: null              # a box, or a file of polygons, that its toe must stay inside
  max_volume: 15000         # the budget, in m³
  min_thickness: 5          # the crest's least width
  # max_crest: -0.5         # for a reef that stays under water

optimizer:
  iterations: 12
