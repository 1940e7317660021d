name: napari-pai
# napari's choice of readers preselects the first name in ASCII order.
display_name: Photoacoustics
categories: [Image Processing, IO]
contributions:
  commands:
    - id: napari-pai.read
      title: Read signals or a reconstruction
      python_name: napari_pai.plugin.reader:get_reader
    - id: napari-pai.write
      title: Save a scan or a reconstruction
      python_name: napari_pai.plugin.writer:write_layer
    - id: napari-pai.reconstruct
      title: Reconstruct
      python_name: napari_pai.plugin.widgets.reconstruct:ReconstructWidget
    - id: napari-pai.open_scan
      title: Open scan
      python_name: napari_pai.plugin.widgets.open_scan:OpenScanWidget
    - id: napari-pai.inspect
      title: Inspect
      python_name: napari_pai.plugin.widgets.inspection:InspectWidget
    - id: napari-pai.spectra
      title: Spectra
      python_name: napari_pai.plugin.widgets.spectra:SpectraWidget
    - id: napari-pai.preprocess
      title: Clean signals
      python_name: napari_pai.plugin.widgets.preprocess:PreprocessWidget
    - id: napari-pai.compare
      title: Compare methods
      python_name: napari_pai.plugin.widgets.compare:CompareWidget
    - id: napari-pai.simulate
      title: Simulate
      python_name: napari_pai.plugin.widgets.simulate:SimulateWidget
    - id: napari-pai.planar_fourier
      title: Planar Fourier
      python_name: napari_pai.plugin.widgets.methods:planar_fourier
    - id: napari-pai.fourier_hankel
      title: Fourier-Hankel
      python_name: napari_pai.plugin.widgets.methods:fourier_hankel
    - id: napari-pai.two_stage
      title: Two-stage
      python_name: napari_pai.plugin.widgets.methods:two_stage
    - id: napari-pai.fourier_bessel
      title: Fourier-Bessel
      python_name: napari_pai.plugin.widgets.methods:fourier_bessel
    - id: napari-pai.backprojection
      title: Backprojection
      python_name: napari_pai.plugin.widgets.methods:backprojection
    - id: napari-pai.delay_and_sum
      title: Delay and sum
      python_name: napari_pai.plugin.widgets.methods:delay_and_sum
    - id: napari-pai.iterative
      title: Iterative
      python_name: napari_pai.plugin.widgets.methods:iterative
    - id: napari-pai.time_reversal
      title: Time reversal
      python_name: napari_pai.plugin.widgets.methods:time_reversal
    - id: napari-pai.sample_ring_vessels
      title: Vessels in a ring
      python_name: napari_pai.plugin.samples:ring_vessels
    - id: napari-pai.sample_two_cylinders
      title: Two cylinders in a ring
      python_name: napari_pai.plugin.samples:two_cylinders
    - id: napari-pai.sample_half_ring
      title: Discs in half a ring
      python_name: napari_pai.plugin.samples:half_ring
    - id: napari-pai.sample_body
      title: A body in water
      python_name: napari_pai.plugin.samples:body
    - id: napari-pai.sample_band_limited
      title: A body through detectors of 1 to 6 MHz
      python_name: napari_pai.plugin.samples:band_limited
    - id: napari-pai.sample_oximetry
      title: An artery and a vein at six wavelengths
      python_name: napari_pai.plugin.samples:oximetry
    - id: napari-pai.sample_gas_challenge
      title: A gas challenge, with drift and breaths
      python_name: napari_pai.plugin.samples:gas_challenge
    - id: napari-pai.sample_deep_vessels
      title: Arteries and veins in fading light
      python_name: napari_pai.plugin.samples:deep_vessels
    - id: napari-pai.sample_bessel_ring
      title: Discs in the Fourier-Bessel ring
      python_name: napari_pai.plugin.samples:bessel_ring
    - id: napari-pai.sample_disc
      title: Disc under a line
      python_name: napari_pai.plugin.samples:disc
    - id: napari-pai.sample_shepp_logan
      title: Shepp-Logan under a line
      python_name: napari_pai.plugin.samples:shepp_logan
    - id: napari-pai.sample_five_spheres
      title: Five spheres in a circle stack (3D)
      python_name: napari_pai.plugin.samples:five_spheres
    - id: napari-pai.sample_skin_raster
      title: Skin under a focused raster (3D)
      python_name: napari_pai.plugin.samples:skin_raster
    - id: napari-pai.sample_cylinder_vessels
      title: Vessels in a cylinder (3D)
      python_name: napari_pai.plugin.samples:cylinder_vessels
    - id: napari-pai.sample_plane_vessels
      title: Vessels under a plane (3D)
      python_name: napari_pai.plugin.samples:plane_vessels
    - id: napari-pai.sample_sphere_balls
      title: Balls in a sphere (3D)
      python_name: napari_pai.plugin.samples:sphere_balls
  readers:
    - command: napari-pai.read
      accepts_directories: true
      filename_patterns: [
        "*.hdf5", "*.h5", "*.hdf", "*.mat", "*.npy", "*.npz", "*.msot", "*.zarr", "*.tif", "*.tiff",
        "*.csv", "*.tsv", "*.txt", "*.dat", "*.asc", "*.lvm", "*.tdms", "*.xlsx", "*.xlsm",
        "*.bin", "*.raw", "*.nii", "*.nii.gz",
      ]
  writers:
    # Not plain .tif or .npy, which stay with napari's own writer.
    - command: napari-pai.write
      display_name: scan or reconstruction
      layer_types: [image]
      filename_extensions: [.hdf5, .h5, .zarr, .ome.tif, .ome.tiff, .mat, .nii, .nii.gz]
  widgets:
    - command: napari-pai.reconstruct
      display_name: Reconstruct
    - command: napari-pai.open_scan
      display_name: Open scan
    - command: napari-pai.inspect
      display_name: Inspect
    - command: napari-pai.spectra
      display_name: Spectra
    - command: napari-pai.preprocess
      display_name: Clean signals
    - command: napari-pai.compare
      display_name: Compare methods
    - command: napari-pai.simulate
      display_name: Simulate
    - command: napari-pai.planar_fourier
      display_name: Planar Fourier
    - command: napari-pai.fourier_hankel
      display_name: Fourier-Hankel
    - command: napari-pai.two_stage
      display_name: Two-stage
    - command: napari-pai.fourier_bessel
      display_name: Fourier-Bessel
    - command: napari-pai.backprojection
      display_name: Backprojection
    - command: napari-pai.delay_and_sum
      display_name: Delay and sum
    - command: napari-pai.iterative
      display_name: Iterative
    - command: napari-pai.time_reversal
      display_name: Time reversal
  sample_data:
    - command: napari-pai.sample_ring_vessels
      key: ring-vessels
      display_name: Vessels in a ring
    - command: napari-pai.sample_two_cylinders
      key: two-cylinders
      display_name: Two cylinders in a ring
    - command: napari-pai.sample_half_ring
      key: half-ring
      display_name: Discs in half a ring
    - command: napari-pai.sample_body
      key: body
      display_name: A body in water
    - command: napari-pai.sample_band_limited
      key: band-limited
      display_name: A body through detectors of 1 to 6 MHz
    - command: napari-pai.sample_oximetry
      key: oximetry
      display_name: An artery and a vein at six wavelengths
    - command: napari-pai.sample_gas_challenge
      key: gas-challenge
      display_name: A gas challenge, with drift and breaths
    - command: napari-pai.sample_deep_vessels
      key: deep-vessels
      display_name: Arteries and veins in fading light
    - command: napari-pai.sample_bessel_ring
      key: bessel-ring
      display_name: Discs in the Fourier-Bessel ring
    - command: napari-pai.sample_disc
      key: disc
      display_name: Disc under a line
    - command: napari-pai.sample_shepp_logan
      key: shepp-logan
      display_name: Shepp-Logan under a line
    - command: napari-pai.sample_five_spheres
      key: five-spheres
      display_name: Five spheres in a circle stack (3D)
    - command: napari-pai.sample_skin_raster
      key: skin-raster
      display_name: Skin under a focused raster (3D)
    - command: napari-pai.sample_cylinder_vessels
      key: cylinder-vessels
      display_name: Vessels in a cylinder (3D)
    - command: napari-pai.sample_plane_vessels
      key: plane-vessels
      display_name: Vessels under a plane (3D)
    - command: napari-pai.sample_sphere_balls
      key: sphere-balls
      display_name: Balls in a sphere (3D)
