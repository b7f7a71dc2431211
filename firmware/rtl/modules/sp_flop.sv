// A register with a synchronous reset. It is a module of its own so that sp_state can ask
// synthesis to keep three of them apart.

`default_nettype none

module sp_flop #(
    parameter int              WIDTH = 1,
    parameter logic [WIDTH-1:0] RESET = '0
) (
    input  wire              clk_i,
    input  wire              rst_ni,
    input  wire  [WIDTH-1:0] d_i,
    output logic [WIDTH-1:0] q_o
);

  always_ff @(posedge clk_i) begin
    if (!rst_ni) q_o <= RESET;
    else q_o <= d_i;
  end

endmodule

`default_nettype wire
