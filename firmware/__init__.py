"""Hardware back ends: HLS C++, SystemVerilog, and open-source synthesis."""
